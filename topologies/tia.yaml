# The transimpedance amplifier of Christou's paper (its Figure 2), under Case 1.
# The paper's figures are lost, so each value below is marked as the paper's or as assumed.
eventrel: 1
name: Transimpedance amplifier (Case 1)
source: Assumed
mission: 5000        # assumed
temperature: 225     # paper: the low end of its range, 225 to 325 °C
aging: clock         # paper: eq. 16, the rule that its Case 1 steps use

parts:
  fet:
    life:
      lognormal:
        median: 23571    # paper: its low-noise FET at 225 °C (eq. 30); hours are assumed
        sigma: 0.7       # assumed
    arrhenius: {ea: 1.6, at: 225}    # paper
    source: Christou's low-noise FET (eq. 30) for the median and Ea; sigma is assumed

components:
  Q1..Q10: fet       # paper: at least ten FETs

diagram:
  series:
    - parallel:      # paper: paths 1-2, 7-8 and 9-10 are parallel
        - series: [Q1, Q2]
        - series: [Q7, Q8]
        - series: [Q9, Q10]
    - parallel:      # assumed: 3-4 is a path beside 5-6, in a second stage
        - series: [Q3, Q4]
        - series: [Q5, Q6]    # paper: 5-6 is a path

dependence:
  # Every r is assumed. As in the paper's conditions 5 and 7, the two FETs of one path do not
  # interact, and a failure weighs alike on all the survivors of a stage.
  - correlation:     # within the first stage
      Q1..Q2: {Q7..Q10: 0.35}
      Q7..Q8: {Q9..Q10: 0.35}
  - correlation:     # within the second stage
      Q3..Q4: {Q5..Q6: 0.5}
  - correlation:     # between the stages
      Q3..Q6: {Q1..Q2: 0.1, Q7..Q10: 0.1}

scenarios:           # examples, not the paper's
  Q3 dies at 2,000 h:
    fail: {Q3: 2000}
  10 K cooler:
    temperature: 215
