"""What is tested in place of data that are not Gaussian."""
