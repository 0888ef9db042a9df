"""From sensor radiance to a picture: demosaicing, colour, geometry, previews."""
