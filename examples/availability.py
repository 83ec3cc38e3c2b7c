"""The spares that a shelf of supplies needs, and what a second crew buys. Values are assumed."""

import eventrel as er

shelf = er.Model(
    mission="10 y",
    components={"PS1..PS4": er.Weibull(scale="2 y", shape=2)},
    diagram={"at_least": 3, "of": "PS1..PS4"},
    dependence=[er.Share("PS1..PS4", exponent=3)],
    maintenance=[
        er.Repair("PS1..PS4", time="5 d", crew="shop", spares={"stock": 2, "lead": "60 d"})
    ],
    crews={"shop": 1},
)

result = er.availability(shelf, 20_000, seed=1)
print(f"Downtime: {result.downtime.value:.0f} h")
print(f"With independent parts: {result.independent.downtime.value:.0f} h")
(spares,) = result.spares
print(f"Two spares run out in {spares.runs_out.value:.0%} of the missions")
print(f"A stock of {spares.needed.high:.0f} would last in 95% of them")

study = er.whatif(shelf, er.Scenario(set={"crews.shop": 2}), 20_000, seed=1)
change = study.scenarios[0].downtime_change
print(f"A second crew moves the downtime by {change.low:.1f} to {change.high:.1f} h")
