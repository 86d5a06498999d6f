# New Eagle's Raptor kit in its speed and steering-angle modes. Written from its DBC; never driven.
version: 1
dbc: data/can/neweagle_raptor/New_Eagle_DBW_3.4.dbc  # in the outside data
steering_ratio: 16.2
timeout: 0.1

send:
  AKit_GlobalEnbl:
    AKit_GlobalByWireEnblReq: enable
    AKit_GlobalEnblRollingCntr: counter
    Akit_GlobalEnblChecksum: {role: checksum, algorithm: crc8_j1850}
  AKit_AccelPdlRequest:
    AKit_AccelReqType: 2
    AKit_SpeedReq: speed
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
    DBW_MiscDriverActivity: override
    DBW_MiscFault: fault
  DBW_SteeringReport:
    DBW_SteeringWhlAngleAct: steering
    DBW_SteeringEnabled: enabled
    DBW_SteeringDriverActivity: override
    DBW_SteeringFault: fault
    DBW_SteeringRollingCntr: counter
  DBW_BrakeReport:
    DBW_BrakeEnabled: enabled
    DBW_BrakeDriverActivity: override
    DBW_BrakeFault: fault
    DBW_BrakeRollingCntr: counter
