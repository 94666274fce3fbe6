"""From a folder of samples to training examples."""
