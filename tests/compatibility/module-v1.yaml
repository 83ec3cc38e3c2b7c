# A module of model-v1-extended.yaml. Never edit this file.
eventrel: 1
name: Supply
mission: 1 y
aging: hazard
components:
  R1..R2: {life: {weibull: {scale: 6000, shape: 1.5}}}
diagram: {parallel: [R1, R2]}
dependence:
  - share: stages
