"""From merged sensor data to an image: denoising and development."""
