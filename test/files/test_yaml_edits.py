import copy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from safe_mpc_ros.files.yaml_edits import with_values
from safe_mpc_ros.files.yaml_text import parse_yaml

TEXT = """\
# Ångström's yard
route:
  points:
  - [0, 0]     # the gate
  - [1e2, 0.50]
  speed: 08
name: "a # b"

walkways:
    # surveyed in May
    - {points: [[45, -14], [45, 8]], width: 2}  # zebra
    # along the kerb
    - points: [[60, -5], [60, 5]]
      width:

# What hides people
occluders:
- - [20, -14]
  - [43, -14]
  - [43,
     -2]
- &kiosk [[1, 1], [2, 2]]
obstacles: [{outline: *kiosk}]
faults: []
# the end
"""


def edited(edit, text=TEXT):
    values = copy.deepcopy(parse_yaml(text, "site"))
    edit(values)
    result = with_values(text, values, "site")
    assert parse_yaml(result, "site") == values
    return result


@pytest.mark.parametrize(
    ("edit", "before", "after"),
    [
        (lambda site: None, "", ""),
        (lambda site: site["route"]["points"][0].__setitem__(1, -2.5), "[0, 0] ", "[0, -2.5] "),
        (lambda site: site["route"]["points"].insert(1, [9, 1]), "gate\n", "gate\n  - [9, 1]\n"),
        (lambda site: site["route"].update(laps=2), "08\n", "08\n  laps: 2\n"),
        (lambda site: site["walkways"].append({"width": 3}), "width:\n", "width:\n    - {width: 3}\n"),
        (lambda site: site["walkways"][1].update(width=3), "width:\n", "width: 3\n"),
        (lambda site: site["walkways"].pop(0), "    - {points: [[45, -14], [45, 8]], width: 2}  # zebra\n", ""),
        (lambda site: site["walkways"].pop(), "    - points: [[60, -5], [60, 5]]\n      width:\n", ""),
        (lambda site: site.update(lanes=[{"width": 3}]), "faults: []\n", "faults: []\nlanes:\n- {width: 3}\n"),
        (lambda site: site["walkways"][1]["points"].append([61, 9]), "[60, 5]]", "[60, 5], [61, 9]]"),
    ],
)
def test_only_what_changed_is_touched(edit, before, after):
    assert edited(edit) == TEXT.replace(before, after)


def test_an_alias_keeps_its_value_when_its_anchor_is_changed_or_removed():
    assert "outline: [[1, 1], [2, 2]]" in edited(lambda site: site["occluders"].__setitem__(1, [[1, 1], [3, 3]]))
    assert "outline: [[1, 1], [2, 2]]" in edited(lambda site: site["occluders"].pop())


@pytest.mark.parametrize("text", ["", "# mine", "# mine\n---\n", "{duration: 3}  # mine\n", "duration: 3 # mine"])
def test_a_first_key_can_be_added_to_any_beginning(text):
    values = {"duration": 3, "route": {"lanelets": [2**62 + 1]}}
    result = with_values(text, values, "site")
    assert parse_yaml(result, "site") == values and ("# mine" in result) == ("# mine" in text)


VALUES = st.recursive(
    st.integers(0, 3) | st.sampled_from([None, 0.5, "08", "a: #b"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("abc"), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=60)
@given(st.data())
def test_any_edits_give_their_values_and_keep_the_comments_between_sections(data):
    def edit(site):
        for _ in range(data.draw(st.integers(1, 4))):
            part = site
            while part:
                key = data.draw(st.sampled_from(list(part) if isinstance(part, dict) else range(len(part))))
                if isinstance(part[key], dict | list) and data.draw(st.integers(0, 3)):
                    part = part[key]
                    continue
                action = data.draw(st.sampled_from(["remove", "replace", "add"]))
                if action == "remove":
                    del part[key]
                elif action == "replace" or isinstance(part, dict):
                    part[key if action == "replace" else "new"] = data.draw(VALUES)
                else:
                    part.insert(key, data.draw(VALUES))
                break

    result = edited(edit)
    assert all(comment in result for comment in ("# Ångström's yard", "# What hides people", "# the end"))
