"""The nodes, and which of them run together. setup.py reads this too, so it imports nothing."""

# Each executable's module and class. Only the module of the node that is started is imported.
NODES = {
    "localization": ("nodes.localization", "LocalizationNode"),
    "perception": ("nodes.perception", "PerceptionNode"),
    "prediction": ("nodes.prediction", "PredictionNode"),
    "controller": ("nodes.controller", "ControllerNode"),
    "can_bridge": ("nodes.can_bridge", "CanBridgeNode"),
    "visualizer": ("nodes.visualizer", "VisualizerNode"),
    "scripted_people": ("sim.nodes.scripted_people", "ScriptedPeopleNode"),
    "simulated_vehicle": ("sim.nodes.simulated_vehicle", "SimulatedVehicleNode"),
    "rehearsal_vehicle": ("sim.nodes.rehearsal_vehicle", "RehearsalVehicleNode"),
    "faulty_controller": ("sim.nodes.faulty_controller", "FaultyControllerNode"),
}

REPLAY = ("localization", "prediction", "controller", "visualizer")  # no bridge: a bag must never reach a car
VEHICLE = (*REPLAY, "can_bridge")
PERCEPTION = "perception"  # joins either, unless the detections are scripted or come from a bag
