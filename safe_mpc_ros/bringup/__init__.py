"""Which nodes start, where and how; and the tools that watch or feed them."""
