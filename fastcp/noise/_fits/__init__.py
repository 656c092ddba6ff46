"""The ways to fit a model, a file for each. `choice` says which serves a request."""
