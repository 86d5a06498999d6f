"""What the report and the site editor share: colours, drawing, the site, and being one file."""

from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from importlib.resources import files
from string import Template

from safe_mpc_ros import __version__


def assemble(package: str, scripts: Sequence[str], **fields: str) -> str:
    """The page.html of a package of `analysis`, with its style.css, its `scripts` as one module, and `fields`."""

    def asset(folder: str, name: str) -> str:
        return files(f"safe_mpc_ros.analysis.{folder}").joinpath(name).read_text(encoding="utf-8")

    script = "\n".join(
        [asset("pages", "plot.js"), asset("pages", "site.js"), *(asset(package, name) for name in scripts)]
    )
    return Template(asset(package, "page.html")).substitute(
        fields,
        version=__version__,
        style=asset("pages", "base.css") + asset(package, "style.css"),
        script=script,
        script_hash="sha256-" + b64encode(sha256(script.encode()).digest()).decode(),
    )
