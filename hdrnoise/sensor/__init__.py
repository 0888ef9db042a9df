"""From a frame's codes to linear samples: by rows, in sampled patches, and binned into cells."""
