# hdrnoise plan-exposures -c plan-exposures.yaml
noise: camera.json
scene: clean.exr             # or bracket: test shots, or range: [MIN, MAX] in electrons a second
coverage: 99%                # the rest are the darkest and the brightest pixels
target_snr_db: 30            # or frames: 5, or time_budget_s: 2
max_time: 4s
steps: third
output: plan.json
