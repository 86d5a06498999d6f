"""`python -m safe_mpc_ros.cli`, which is the same as `safe-mpc`."""

from safe_mpc_ros.cli.main import main

if __name__ == "__main__":
    main()
