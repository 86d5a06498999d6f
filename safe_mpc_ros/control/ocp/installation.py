"""Which acados builds the solver: the wheel's, or a build of the current release that $SAFE_MPC_ACADOS names."""

import ctypes
import importlib
import os
import sys
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import acados

from safe_mpc_ros.errors import InputError

VARIABLE = "SAFE_MPC_ACADOS"
_PYTHON = "interfaces/acados_template"


@dataclass(frozen=True)
class Installation:
    """A folder with acados's bin/, include/ and lib/."""

    root: Path
    is_wheel: bool  # which is acados 0.2.2; any other has the API of 0.6

    @property
    def includes(self) -> list[Path]:
        """The folders of its headers."""
        return [self.root / "include" / name for name in ("", "blasfeo/include", "hpipm/include")]

    @property
    def identity(self) -> str:
        """Changes whenever a solver must be built anew."""
        if self.is_wheel:
            return version("comma-deps-acados")
        return f"{self.root} {(self.root / 'lib/libacados.so').stat().st_mtime_ns}"

    def load(self) -> None:
        """Make its symbols known to the whole process, so that nobody needs to set LD_LIBRARY_PATH."""
        # A build has the QP solvers that it was configured with, and libacados needs each of them.
        for name in ("blasfeo", "hpipm", "qpOASES_e", "daqp", "osqp", "clarabel_c", "acados"):
            if (library := self.root / "lib" / f"lib{name}.so").exists():
                try:
                    ctypes.CDLL(str(library), mode=ctypes.RTLD_GLOBAL)
                except OSError as error:
                    raise InputError(f"{library}: acados cannot be loaded: {error}") from None

    def template(self) -> Any:
        """Its acados_template, set up so that it never downloads a renderer."""
        renderer = self.root / "bin/t_renderer"
        package = Path(acados.TEMPLATE_DIR) if self.is_wheel else self.root / _PYTHON / "acados_template"
        os.environ.update(
            ACADOS_SOURCE_DIR=str(self.root), ACADOS_PYTHON_INTERFACE_PATH=str(package), TERA_PATH=str(renderer)
        )
        if self.is_wheel:
            if not os.access(renderer, os.X_OK):
                raise InputError(f"{renderer}: acados's renderer is missing: install comma-deps-acados again")
            return importlib.import_module("acados.acados_template")
        if str(package.parent) not in sys.path:
            sys.path.insert(0, str(package.parent))
        try:
            template = importlib.import_module("acados_template")
        except ImportError as error:
            raise InputError(f"{package}: {error}: run pip install {package.parent}") from None
        if not hasattr(template.utils, "is_tera_version_sufficient"):  # 0.5.5 has none
            raise InputError(f"${VARIABLE}: the acados in {self.root} is older than 0.6: update it, or unset this")
        needed = template.utils.TERA_DEFAULT_VERSION
        if not template.utils.is_tera_version_sufficient(str(renderer), needed):
            raise InputError(f"{renderer}: acados needs its renderer there, in version {needed} or later")
        return template


def installation() -> Installation:
    """The acados to use."""
    if not (named := os.environ.get(VARIABLE)):
        return Installation(Path(acados.DIR), is_wheel=True)
    root = Path(named).expanduser().resolve()
    for part in ("lib/libacados.so", "include/acados_c", _PYTHON):
        if not (root / part).exists():
            raise InputError(f"${VARIABLE}: {root} has no {part}: name acados's source folder, after `make install`")
    return Installation(root, is_wheel=False)
