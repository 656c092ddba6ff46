"""The ways to fit a model, a file for each. `plan` says which serves a request."""
