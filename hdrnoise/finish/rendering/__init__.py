"""From radiance to a picture for a screen."""
