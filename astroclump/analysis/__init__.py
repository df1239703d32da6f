"""The main job, once or repeated with other choices."""
