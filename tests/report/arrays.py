"""A small array of modules, with every kind of section that a page can have."""

import eventrel


def tiled_array(**fields):
    """Twelve modules of two parts in rows of four. A dead one heats those beside it by 10 K."""
    part = {
        "life": {"exponential": {"rate": "900 FIT"}},
        "arrhenius": {"ea": 0.7, "at": "373.15 K"},
    }
    usual = {
        "mission": "10 y",
        "temperature": 100,
        "parts": {"mmic": part | {"source": "Data sheet 7"}},
        "modules": {
            "tr": {
                "components": {"LNA": "mmic", "PA": "mmic"},
                "diagram": {"series": ["LNA", "PA"]},
            }
        },
        "components": {"M1..M12": {"module": "tr"}},
        "diagram": {"at_least": 9, "of": ["M1..M12"]},
        "dependence": [{"neighbours": "M1..M12", "columns": 4, "heat": 10}],
    }
    return eventrel.Model(**usual | fields)
