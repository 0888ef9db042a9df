# hdrnoise simulate -c simulate.yaml
scene: room                  # or ramp, flat, dark, or an HDR image
size: 450x300
noise: canon-5d              # a preset or a profile
prnu: 0.01
times: [1/1024, 1/256, 1/64, 1/16, 1/4]
seed: 1
output: frames/raw
