"""`safe-mpc-launch-plan KIND FOLDER ARGUMENTS`, which the launch files run. It writes FOLDER/plan.json."""

import json
import sys
from dataclasses import asdict
from pathlib import Path

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.threads import pin_blas_threads


def main() -> None:
    """The arguments are a JSON object. A refusal is the last line on stderr."""
    if len(sys.argv) != 4:
        sys.exit("error: this program is run by the launch files; try `ros2 launch safe_mpc_ros simulation.launch.py`")
    kind, folder, arguments = sys.argv[1:]
    pin_blas_threads()
    try:
        from safe_mpc_ros.bringup.launch_plan import plan_launch

        plan = plan_launch(kind, Path(folder), json.loads(arguments))
    except ImportError as error:
        sys.exit(
            f"error: {sys.executable} lacks a library ({' '.join(str(error).split())}). Install requirements/base.in "
            "into a virtual environment, and build there with `python -m colcon build`"
        )
    except InputError as error:
        sys.exit(f"error: {' '.join(str(error).splitlines())}")
    Path(folder, "plan.json").write_text(json.dumps(asdict(plan)), encoding="utf-8")


if __name__ == "__main__":
    main()
