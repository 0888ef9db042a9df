# hdrnoise denoise -c denoise.yaml
inputs: mosaic.exr
method: auto                 # or dct, tv, bilateral, gmrf
strength: 1                  # 1 is tuned to the noise
space: acescg                # develops the mosaic afterwards
output: clean.exr
preview: clean.jpg
