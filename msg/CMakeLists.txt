cmake_minimum_required(VERSION 3.21)
project(safe_mpc_msgs)
include(dependencies.cmake)

# rosidl takes a message's namespace from its folder, so each is named as "<root>:msg/<Name>.msg".
get_filename_component(root "${CMAKE_CURRENT_SOURCE_DIR}" DIRECTORY)
file(GLOB messages RELATIVE "${root}" CONFIGURE_DEPENDS "*.msg")
list(TRANSFORM messages PREPEND "${root}:")

rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs geometry_msgs)
ament_export_dependencies(rosidl_default_runtime)
ament_package()
