"""The one file that the editor reads and writes."""

import json
import os
import shutil
from pathlib import Path
from typing import Any, TypedDict

from pydantic import ValidationError

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.documents import MAX_DOCUMENT_SIZE, Document, explain
from safe_mpc_ros.files.drafts import draft_of
from safe_mpc_ros.files.text import read_bytes, read_text
from safe_mpc_ros.files.yaml_edits import with_values
from safe_mpc_ros.files.yaml_text import write_yaml
from safe_mpc_ros.settings import Settings
from safe_mpc_ros.site.scenario import Scenario, scenario_in
from safe_mpc_ros.site.schema import ScenarioEntry

Values = dict[str, Any]  # a scenario file's keys, as YAML and JSON hold them

# The page gets these keys and no others, so that it cannot lose the rest.
EDITED = (
    *("origin", "route", "start", "sensor", "duration"),
    *("walkways", "occluders", "obstacles", "lanes", "signals", "pedestrians", "traffic"),
)
_SOURCES = {"points", "file", "lanelets", "edges"}


class Edits(TypedDict):
    """What the page last read or saved, and what it shows now."""

    saved: Values
    shown: Values


class SiteFile:
    """A scenario file, which need not exist or have a route yet. It is read each time, so hand edits are kept.

    If it has since been renamed, deleted or emptied, what it last held stands in for it.
    """

    def __init__(self, path: Path, map_file: Path | None = None) -> None:
        """Raises `InputError` for a file that could not be shown. `map_file` is added to one that has no map."""
        if path.suffix.lower() == ".osm":
            raise InputError(f"{path}: is a map. Name the site to make from it: safe-mpc site site.yaml --map {path}")
        self.path, self._map_file = path, map_file
        self._text = ""
        self.values()

    def document(self, edits: Edits | None = None) -> Document:
        """The file as it would be saved."""
        if os.path.lexists(self.path) and read_bytes(self.path, MAX_DOCUMENT_SIZE).strip():
            self._text = read_text(self.path)
        stored = Document.parse(self._text, str(self.path))
        if not isinstance(stored.values, dict):
            raise stored.refusal((), "should be `key: value` pairs")
        values = stored.values | self._map_entry(stored)
        saved, shown = (_with_ids_as(int, edits["saved"]), _with_ids_as(int, edits["shown"])) if edits else ({}, {})
        for key in EDITED:
            if shown.get(key) != saved.get(key):
                if values.get(key) not in (saved.get(key), shown.get(key)):
                    raise stored.refusal((key,), "was changed both here and in the file")
                values[key] = shown.get(key)
                if values[key] is None:
                    del values[key]
        document = Document.parse(with_values(stored.text, values, stored.source) if values else "", stored.source)
        _require_drawable(document)
        return document

    def values(self) -> Values:
        """The keys that the page edits."""
        document = self.document()
        values = {key: value for key, value in document.values.items() if key in EDITED and value is not None}
        values = _with_ids_as(str, values)
        try:
            json.dumps(values, allow_nan=False)
        except (TypeError, ValueError):
            document.validate(ScenarioEntry)  # only an unknown key can hold such a value, and this names it
        return values

    def others(self) -> str:
        """The YAML of the keys that the page does not edit."""
        values = {key: value for key, value in self.document().values.items() if key not in EDITED}
        return write_yaml(values) if values else ""

    def scenario(self, document: Document, settings: Settings) -> Scenario | None:
        """What `document` would load as. None while it has no route."""
        return scenario_in(document, self.path.parent, settings) if _has_route(document) else None

    def save(self, edits: Edits) -> None:
        """Replace the file in one step. A link stays a link, and the permissions and line ends stay as they were."""
        text, target = self.document(edits).text, self.path.resolve()
        exists = target.exists()
        if exists and not os.access(target, os.W_OK):
            raise InputError(f"{self.path}: cannot write there: permission denied")
        with draft_of(target) as draft:
            newline = "\r\n" if exists and b"\r" in target.read_bytes() else "\n"
            with draft.open("w", encoding="utf-8", newline=newline) as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            if exists:
                shutil.copymode(target, draft)
        self._text = text

    def _map_entry(self, stored: Document) -> Values:
        if self._map_file is None:
            return {}
        wanted, folder = self._map_file.resolve(), self.path.parent.resolve()
        if not (present := stored.values.get("map")):
            return {"map": {"file": os.path.relpath(wanted, folder)}}
        if not isinstance(present, dict) or (folder / str(present.get("file"))).resolve() != wanted:
            raise stored.refusal(("map",), f"is not {self._map_file}; leave --map out, or change this line")
        return {}


def _has_route(document: Document) -> bool:
    route, traffic = document.values.get("route") or {}, document.values.get("traffic")
    if isinstance(traffic, list) and any(isinstance(item, dict) and "without" in item for item in traffic):
        return True  # a recorded driver's
    return not isinstance(route, dict) or any(route.get(key) is not None for key in _SOURCES)


def _require_drawable(document: Document) -> None:
    """The page can show a file that lacks a route or has unknown keys, but not one with a malformed shape."""
    try:
        ScenarioEntry.model_validate(document.values)
    except ValidationError as error:
        if any(fault["type"] != "extra_forbidden" for fault in error.errors()):
            raise document.refusal(*explain(error, ScenarioEntry)) from None


def _with_ids_as(kind: type, values: Values) -> Values:
    """The page has a map's ids as text, since JavaScript would round one of 64 bits."""
    if lanelets := values.get("route", {}).get("lanelets"):
        values = values | {"route": values["route"] | {"lanelets": list(map(kind, lanelets))}}
    if signals := values.get("signals"):
        values = values | {"signals": [item | {"id": kind(item["id"])} if item.get("id") else item for item in signals]}
    return values
