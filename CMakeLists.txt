# For g.extension in a GRASS that was built with CMake (8.5). Others use the Makefile.
cmake_minimum_required(VERSION 3.22)
project(i.chdet)
include(build_addon)

install(DIRECTORY lib/chdet DESTINATION etc/i.chdet PATTERN __pycache__ EXCLUDE)
install(FILES requirements.txt DESTINATION etc/i.chdet)

file(GLOB modules RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ?.chdet.*/CMakeLists.txt)
list(TRANSFORM modules REPLACE "/CMakeLists.txt" "")
build_addon(i.chdet ADDONS ${modules} DOCFILES i.chdet.html i.chdet.md)
