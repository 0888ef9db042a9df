# hdrnoise merge -c merge.yaml
# Only inputs and output are needed. An option on the command line wins over this file.
inputs: frames/raw
noise: camera.json           # auto measures the noise in the bracket
space: mosaic                # the best form to denoise; srgb is the default
scale: reference             # or luminance, electrons, ev:12
align: auto                  # off on a rigid rig saves a little time
# times: [1/1024, 1/256, 1/64, 1/16, 1/4]   # where the files state none
output: mosaic.exr           # the record goes in mosaic.json
