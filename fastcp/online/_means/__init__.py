"""The parts of `MeanMonitor`: what it learns from training, and the state that it keeps."""
