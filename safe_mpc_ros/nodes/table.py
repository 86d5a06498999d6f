"""The nodes, and which of them run together. setup.py reads this too, so it imports nothing."""

# Each node is the class named here, in the module of the node's name.
NODES = {
    "localization": "LocalizationNode",
    "prediction": "PredictionNode",
    "controller": "ControllerNode",
    "can_bridge": "CanBridgeNode",
    "visualizer": "VisualizerNode",
    "scripted_people": "ScriptedPeopleNode",
    "simulated_vehicle": "SimulatedVehicleNode",
}

REPLAY = ("localization", "prediction", "controller", "visualizer")  # no bridge: a bag must never reach a car
VEHICLE = (*REPLAY, "can_bridge")
SIMULATION = (*VEHICLE, "scripted_people", "simulated_vehicle")
