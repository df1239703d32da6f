repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix
        language: python
        types: [python]
        additional_dependencies: ["ruff>=0.17,<0.18"]
      - id: ruff-format
        name: ruff format
        entry: ruff format
        language: python
        types: [python]
        additional_dependencies: ["ruff>=0.17,<0.18"]
