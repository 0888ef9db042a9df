# hdrnoise render -c render.yaml
inputs: clean.exr
look: natural                # or global, false-colour, snr
size: 2000                   # pixels on the long side
hdr: true                    # adds a gain map for HDR screens
output: picture.jpg
