"""A rosbag2's metadata.yaml. The keys are those that rosbag2_storage/yaml.hpp reads for version 9, Jazzy's."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.text import read_text
from safe_mpc_ros.messages.bags.classes import typestore
from safe_mpc_ros.messages.topics import Qos, Topic

FILE_NAME = "metadata.yaml"
ROOT = "rosbag2_bagfile_information"


def qos_profiles(qos: Qos) -> list[dict[str, Any]]:
    """What a player should offer. It is always reliable, which subscribers of either kind accept."""
    return [
        {
            "history": "keep_last",
            "depth": qos.depth,
            "reliability": "reliable",
            "durability": "transient_local" if qos.latched else "volatile",
            "liveliness": "automatic",
            "avoid_ros_namespace_conventions": False,
        }
        | {limit: {"sec": 0, "nsec": 0} for limit in ("deadline", "lifespan", "liveliness_lease_duration")}  # none
    ]


def text_of(values: Any) -> str:
    """As YAML, by libyaml where PyYAML has it, which is ten times faster."""
    return yaml.dump(values, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), sort_keys=False)


def describe(file_name: str, counts: Mapping[Topic, int], first: int, last: int) -> dict[str, Any]:
    """The metadata of a bag of one MCAP file. `first` and `last` are in nanoseconds."""

    def extent() -> dict[str, Any]:  # fresh objects, or the YAML would hold aliases
        return {
            "starting_time": {"nanoseconds_since_epoch": first},
            "duration": {"nanoseconds": last - first},
            "message_count": sum(counts.values()),
        }

    topics = [
        {
            "topic_metadata": {
                "name": topic.name,
                "type": topic.type,
                "serialization_format": "cdr",
                "offered_qos_profiles": qos_profiles(topic.qos),
                "type_description_hash": typestore().hash_rihs01(topic.type),
            },
            "message_count": count,
        }
        for topic, count in counts.items()
    ]
    return {
        "version": 9,
        "storage_identifier": "mcap",
        **extent(),
        "topics_with_message_count": topics,
        "compression_format": "",
        "compression_mode": "",
        "relative_file_paths": [file_name],
        "files": [{"path": file_name, **extent()}],
        "custom_data": {},
        "ros_distro": "jazzy",
    }


def listed_files(folder: Path) -> list[Path] | None:
    """The storage files that a bag's metadata names, or None where a killed recorder left none to read."""
    path = folder / FILE_NAME
    try:
        names = yaml.safe_load(read_text(path))[ROOT]["relative_file_paths"]
        files = [folder / Path(name).name for name in names]  # before version 4 a path began with the bag's folder
    except (InputError, yaml.YAMLError, RecursionError, KeyError, TypeError):
        return None
    if missing := [file.name for file in files if not file.is_file()]:
        raise InputError(f"{path}: lists {', '.join(missing)}, missing from the folder; delete it to read the rest")
    return files
