# New Eagle's Raptor kit in its speed and steering-angle modes. Written from its DBC; never driven.
# Copy this file to the folder of the DBC, which is in NewEagleRaptor/raptor-dbw-ros2, and enter your car's values.
version: 1
dbc: New_Eagle_DBW_3.4.dbc
steering_ratio: 16.2
timeout: 0.1      # so can.rate must be 30 or more
# max_braking:    # m/s²: the most that your kit is calibrated to give. A real car is refused without it

# The kit reports a fault unless every one of these is sent.
send:
  AKit_GlobalEnbl:
    AKit_GlobalByWireEnblReq: enable
    AKit_GlobalEnblRollingCntr: counter
    Akit_GlobalEnblChecksum: {role: checksum, algorithm: crc8_j1850}
  AKit_AccelPdlRequest:
    AKit_AccelReqType: 2
    AKit_SpeedReq: speed
    AKit_SpeedModeRoadSlope: 0.2  # the least step; at exactly 0 the kit may add a slope of its own
    AKit_SpeedModeAccelLim: acceleration_limit
    AKit_AccelPdlEnblReq: enable
    AKit_AccelPdlRollingCntr: counter
    AKit_AccelPdlChecksum: {role: checksum, algorithm: crc8_j1850}
  AKit_BrakeRequest:
    AKit_BrakeCtrlReqType: 2
    AKit_SpeedModeDecelLim: braking_limit
    AKit_BrakeCtrlEnblReq: enable
    AKit_BrakeRollingCntr: counter
    AKit_BrakeChecksum: {role: checksum, algorithm: crc8_j1850}
  AKit_PrndRequest:
    AKit_PrndStateReq: {role: gear, active: 4}
    AKit_PrndCtrlEnblReq: enable
    AKit_PrndRollingCntr: counter
    AKit_PrndChecksum: {role: checksum, algorithm: crc8_j1850}
  AKit_OtherActuators:  # lamps, wipers, doors and ignition, none of which is asked for
    AKit_OtherRollingCntr: counter
    AKit_OtherChecksum: {role: checksum, algorithm: crc8_j1850}
  AKit_SteeringRequest:
    AKit_SteeringReqType: 1
    AKit_SteeringWhlAngleReq: steering
    AKit_SteeringWhlAngleVelocityLim: 500
    AKit_SteerCtrlEnblReq: enable
    AKit_SteerRollingCntr: counter
    AKit_SteeringChecksum: {role: checksum, algorithm: crc8_j1850}

receive:
  DBW_Misc:
    DBW_MiscVehicleSpeed: speed
    DBW_MiscByWireEnabled: enabled
    DBW_MiscByWireReady: ready
    DBW_VehReadyToDrive: ready
    DBW_MiscDriverActivity: override
    DBW_MiscFault: fault
  DBW_SteeringReport:
    DBW_SteeringWhlAngleAct: steering
    DBW_SteeringEnabled: enabled
    DBW_SteeringDriverActivity: override
    DBW_SteeringFault: fault
    DBW_SteeringRollingCntr: counter
  DBW_PrndReport:
    DBW_PrndStateActual: {role: gear, active: 4, inactive: 1}
    DBW_PrndDriverActivity: override
    DBW_PrndFault: fault
  DBW_BrakeReport:
    DBW_BrakeEnabled: enabled
    DBW_BrakeDriverActivity: override
    DBW_BrakeFault: fault
    DBW_BrakeRollingCntr: counter
