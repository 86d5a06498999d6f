"""What the report and the site editor share: one renderer, the form of its data, and being one file."""

import json
from base64 import b64encode
from collections.abc import Iterator, Sequence
from dataclasses import is_dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader

from safe_mpc_ros import __version__
from safe_mpc_ros.display.shapes import FARTHEST, TONES, Shape

_FOLDER = Path(__file__).parents[1]
_TEMPLATES = Environment(loader=FileSystemLoader(_FOLDER), autoescape=True)


def assemble(folder: str, scripts: Sequence[str], **fields: Any) -> bytes:
    """The page.html of a folder of `analysis`, filled with `fields`, and with its `scripts` as one module."""
    names = ["pages/vendor/d3.min", "pages/plot", *(f"{folder}/{name}" for name in scripts)]
    script = ";\n".join((_FOLDER / f"{name}.js").read_text(encoding="utf-8") for name in names)
    digest = b64encode(sha256(script.encode()).digest()).decode()
    template = _TEMPLATES.get_template(f"{folder}/page.html")
    page = template.render(fields, folder=folder, version=__version__, tones=TONES, script=script, digest=digest)
    return page.encode(errors="replace")


def to_json(value: Any) -> str:
    """The `plain` value as text."""
    return json.dumps(plain(value), separators=(",", ":"))


def plain(value: Any) -> Any:
    """What a page is told: short numbers, None for garbage, and shapes in the form that `unpacked` takes."""
    match value:
        case float():
            return round(float(value), 3) if abs(value) < FARTHEST else None
        case np.ndarray():
            return plain(value.tolist())
        case Shape():
            return plain(vars(value) | {"paths": None}) | {"paths": list(map(_steps, value.paths))}
        case dict():
            return {key: plain(each) for key, each in value.items()}
        case list() | tuple() | Iterator():
            return [plain(each) for each in value if not isinstance(each, Shape) or each.paths]
    return plain(vars(value)) if is_dataclass(value) else value


def _steps(path: np.ndarray) -> list[list[int]]:
    """The x and the y of each point, in hundredths, less those of the point before. Small numbers compress well."""
    whole = np.rint(100 * path).astype(int)
    whole[1:] -= whole[:-1].copy()
    return whole.T.tolist()
