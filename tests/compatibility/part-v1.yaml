# A part of model-v1-extended.yaml. Never edit this file.
eventrel: 1
life: {lognormal: {median: 2500, sigma: 0.6}}
arrhenius: {ea: 1.1, at: 100}
