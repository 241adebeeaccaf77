"""Figures from a separate implementation, good to 1e-8."""

# fmt: off
# Preset: capacity, states, optimum.
PRESETS = {
    "paper": (1.0, 11, 0.847191011),
    "dedicated": (0.885776805, 35, 0.85574967),
    "chain": (0.783050847, 48, 0.750597978),
    "full": (1.335619641, 35, 1.332977928),
    "long4": (1.161797753, 56, 1.139721766),
    "long5": (0.6363151, 551, 0.635290893),
    "crew": (0.611381035, 60605, 0.610121404),
    "plant": (0.614701041, None, None),
}

# Preset: throughputs of Policies 1, 2 and 3.
PAPER_POLICIES = {
    "paper": [0.81, 0.81, 0.847191011],
    "dedicated": [0.841250308, 0.853609545, 0.853609545],
    "chain": [0.741611015, 0.741611015, 0.741611015],
}

# Name: rates, buffers, capacity, states, optimum.
CASES = {
    "three dedicated servers, no buffers: 22/39": (
        [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        [0, 0], 1.0, 8, 0.564102564,
    ),
    "four dedicated servers, no buffers": (
        [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]],
        [0, 0, 0], 1.0, 21, 0.514775489,
    ),
    "five dedicated servers, no buffers": (
        [[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]],
        [0, 0, 0, 0], 1.0, 55, 0.485798122,
    ),
    "three dedicated servers, unequal buffers": (
        [[6, 0, 0], [0, 7, 0], [0, 0, 7]],
        [11, 7], 6.0, 139, 5.776121751,
    ),
    "two stations, no buffer: 2": (
        [[3, 1], [1, 2]],
        [0], 2.25, 3, 2.0,
    ),
    "two stations, one place: 19/9": (
        [[3, 1], [1, 2]],
        [1], 2.25, 4, 2.111111111,
    ),
    "one server: 1 / sum(1 / rate)": (
        [[1, 2, 4]],
        [2, 2], 0.571428571, 24, 0.571428571,
    ),
    "identical servers, every action ties": (
        [[1, 1, 1], [1, 1, 1]],
        [3, 3], 0.666666667, 35, 0.666666667,
    ),
    "generalists: total speed / total work": (
        [[1, 2, 4, 0.7], [2, 4, 8, 1.4], [0.5, 1, 2, 0.35]],
        [1, 0, 2], 1.101123596, 51, 1.101123596,
    ),
    "more servers than stations": (
        [[2, 0.5], [1, 1.5], [0.7, 0.9]],
        [2], 2.175, 5, 2.039626343,
    ),
    "three servers, five stations, zones": (
        [[1.8, 1.1, 0, 0, 0], [0, 1.4, 2, 0.9, 0], [0, 0, 0, 1.6, 1.2]],
        [1, 0, 2, 1], 0.839775561, 193, 0.808506103,
    ),
}
# fmt: on

# Preset with frictions: states, optimum.
FLOORS = {
    "solo": (115, 1.203045808),
    "walk": (5643, 0.649146239),
    "breakdown": (1316, 0.698357283),
    "shop": (3924, 6.26608786),
    "yard": (84240, 0.495714579),
}

# The arguments of a line, its states and its optimum.
FLOOR_CASES = [
    ({"rates": [[2, 0, 3], [0, 1, 1]], "buffers": [1, 0], "teamwork": 0}, 11, 0.829465187),
    ({"rates": [[2, 0, 3], [0, 1, 1]], "buffers": [1, 0], "teamwork": 0.5}, 11, 0.838976315),
    ({"rates": [[2, 0, 3], [0, 1, 1]], "buffers": [1, 0], "move_time": 0.5}, 44, 0.688096723),
    (
        {
            "rates": [[2, 0, 3], [0, 1, 1]],
            "buffers": [1, 0],
            "uptime": [None, 10, None],
            "repair_time": [None, 2, None],
        },
        22,
        0.717851347,
    ),
    (
        {
            "rates": [[2, 0, 3], [0, 1, 1]],
            "buffers": [1, 0],
            "teamwork": 0.5,
            "move_time": [0.2, 0.5, 0.3],
            "uptime": [8, None, 10],
            "repair_time": [1, None, 2],
        },
        176,
        0.649693572,
    ),
    ({"rates": [[3, 2], [2, 1]], "buffers": [1], "teamwork": 0}, 4, 1.636363636),
    (
        {"rates": [[1, 0], [0, 1.1]], "buffers": [3], "uptime": [10, 5], "repair_time": [5, 2.5]},
        24,
        0.489045249,
    ),
]
