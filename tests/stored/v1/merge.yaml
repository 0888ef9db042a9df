inputs: [bracket]
output: scene.exr
estimator: em
noise: noise.json
times: [1/256, 1/64, 1/16]
align: off
space: acescg
scale: ev:10
