"""The models and figures of Parmentier's paper, from the public models."""
