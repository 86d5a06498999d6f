find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)

# The ROS 2 wheels export include paths of the machine that built them, which CMake refuses.
get_property(targets DIRECTORY PROPERTY IMPORTED_TARGETS)
foreach(target ${targets})
  get_target_property(includes ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(includes MATCHES "^/opt/python/")
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endforeach()

# The compiler spends its time on the same C++ headers for every message, so a library is given to it as one file.
# Whether the generated names allow that is known only of the pinned wheels.
function(join_sources)
  get_property(targets DIRECTORY PROPERTY BUILDSYSTEM_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_typesupport_(fastrtps_)?(c|cpp)$")
  set_target_properties(${targets} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  set_property(TARGET ${targets} APPEND PROPERTY COMPILE_OPTIONS -Wno-redundant-decls)
endfunction()
if(NOT DEFINED ENV{ROS_DISTRO})
  cmake_language(DEFER CALL join_sources)
endif()
