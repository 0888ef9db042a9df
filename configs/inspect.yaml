# hdrnoise inspect -c inspect.yaml
inputs: [frames/raw, mosaic.exr]   # frames, list files, images, profiles, curves or plans
output: inspection.json
