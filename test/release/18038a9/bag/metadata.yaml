rosbag2_bagfile_information:
  version: 9
  storage_identifier: mcap
  starting_time:
    nanoseconds_since_epoch: 1000000000
  duration:
    nanoseconds: 2000000014
  message_count: 556
  topics_with_message_count:
  - topic_metadata:
      name: /run_info
      type: safe_mpc_msgs/msg/RunInfo
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 1
        reliability: reliable
        durability: transient_local
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_e59112cc8b85286103d69bacf73ed00da774049b61f895f78238fa89d05d09ec
    message_count: 1
  - topic_metadata:
      name: /vehicle/twist
      type: geometry_msgs/msg/TwistStamped
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 50
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_5f0fcd4f81d5d06ad9b4c4c63e3ea51b82d6ae4d0558f1d475229b1121db6f64
    message_count: 41
  - topic_metadata:
      name: /vehicle/steering
      type: safe_mpc_msgs/msg/SteeringReport
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 50
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_f4021ce65f83776ccd837dceb9a2c55133f3ccb097212123676d3b376df489c8
    message_count: 41
  - topic_metadata:
      name: /vehicle/setpoint
      type: safe_mpc_msgs/msg/Setpoint
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 50
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_74c83aafa6a6ffa1cbcdcdbc2e19daf7babae7b9a8060cf84737d3b669e3abc9
    message_count: 41
  - topic_metadata:
      name: /vehicle/engagement
      type: safe_mpc_msgs/msg/Engagement
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 10
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_7c2d8a40c49aa2f9ae8f600ca326c3bfdfc3cac59fdae1be891a66962359774b
    message_count: 41
  - topic_metadata:
      name: /sim/true_state
      type: safe_mpc_msgs/msg/TrueState
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 10
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_c3595499969830151001e7c29c0328b01c803dd1ff923b4942ed1a958ac5e9b1
    message_count: 41
  - topic_metadata:
      name: /imu/data
      type: sensor_msgs/msg/Imu
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 50
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
    message_count: 80
  - topic_metadata:
      name: /gnss/fix
      type: sensor_msgs/msg/NavSatFix
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 50
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_62223ab3fe210a15976021da7afddc9e200dc9ec75231c1b6a557fc598a65404
    message_count: 19
  - topic_metadata:
      name: /localization/state
      type: safe_mpc_msgs/msg/VehicleState
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 10
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_b1feafa8a961ad3ea2df28d85d89faf484b7e2406282a4192230d168820201b4
    message_count: 38
  - topic_metadata:
      name: /localization/odometry
      type: nav_msgs/msg/Odometry
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 10
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
    message_count: 38
  - topic_metadata:
      name: /tf
      type: tf2_msgs/msg/TFMessage
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 100
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087
    message_count: 38
  - topic_metadata:
      name: /perception/detections
      type: safe_mpc_msgs/msg/Detections
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 50
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_b39593d210670653122cc0036c28ef3f6849b232380d78ac89bb0079bf8a2afd
    message_count: 25
  - topic_metadata:
      name: /sim/true_people
      type: safe_mpc_msgs/msg/TruePeople
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 10
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_de8cc8c8142ffe3924acd620e880a03e82ae4fff3fd6f157f7b596443423d69c
    message_count: 25
  - topic_metadata:
      name: /prediction/conflicts
      type: safe_mpc_msgs/msg/Conflicts
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 10
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_3ff5c5360f912b7fea8c35c7c418bb83237bc978f4e70f510db51cb3270a8576
    message_count: 25
  - topic_metadata:
      name: /prediction/reachable_sets
      type: safe_mpc_msgs/msg/ReachableSets
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 10
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_85769ce33f2ab9151916ad215534c40081e18c18382ed1f96acc564329082a96
    message_count: 7
  - topic_metadata:
      name: /controller/command
      type: safe_mpc_msgs/msg/Command
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 10
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_0283f828887578ee037eab68fe68699908934ea30f1cc0ebce0fa6585dba897e
    message_count: 25
  - topic_metadata:
      name: /controller/decision
      type: safe_mpc_msgs/msg/Decision
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 10
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_f057f9d2d3f12e555bc3a2abd4b8cf65cf73110b6c52d4f2df6d42bd04e455cc
    message_count: 25
  - topic_metadata:
      name: /controller/path
      type: nav_msgs/msg/Path
      serialization_format: cdr
      offered_qos_profiles:
      - history: keep_last
        depth: 10
        reliability: reliable
        durability: volatile
        liveliness: automatic
        avoid_ros_namespace_conventions: false
        deadline:
          sec: 0
          nsec: 0
        lifespan:
          sec: 0
          nsec: 0
        liveliness_lease_duration:
          sec: 0
          nsec: 0
      type_description_hash: RIHS01_1957a5bb3cee5da65c4e52e52b65a93df227efce4c20f8458b36e73066ca334b
    message_count: 5
  compression_format: ''
  compression_mode: ''
  relative_file_paths:
  - bag_0.mcap
  files:
  - path: bag_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1000000000
    duration:
      nanoseconds: 2000000014
    message_count: 556
  custom_data: {}
  ros_distro: jazzy
