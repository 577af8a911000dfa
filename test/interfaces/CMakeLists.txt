# Builds the interface package PACKAGE, whose manifest and definitions stand beside this file.
cmake_minimum_required(VERSION 3.20)
project(${PACKAGE})

set(USED std_msgs geometry_msgs nav_msgs trajectory_msgs)
find_package(ament_cmake REQUIRED)
foreach(package rosidl_default_generators ${USED})
  find_package(${package} REQUIRED)
endforeach()

file(GLOB definitions RELATIVE ${CMAKE_SOURCE_DIR} msg/*.msg action/*.action)
rosidl_generate_interfaces(${PACKAGE} ${definitions} DEPENDENCIES ${USED})

# The wheels name include folders of the machine that built them.
get_property(imported DIRECTORY PROPERTY IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
set_target_properties(${imported} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")

ament_package()
