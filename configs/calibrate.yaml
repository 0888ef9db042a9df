# hdrnoise calibrate -c calibrate.yaml
# Paths and globs are relative to this file. Any useful subset of the four kinds of frame works.
bias: frames/bias            # lens capped, shortest time
flat: frames/flat/*.dng      # an even surface, out of focus, not clipped
# dark: frames/dark          # lens capped, long time
# saturation: frames/white   # overexposed everywhere
output: camera.json          # the maps go in camera.exr
