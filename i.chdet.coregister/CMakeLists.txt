cmake_minimum_required(VERSION 3.22)
project(i.chdet.coregister)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} i.chdet.coregister.html i.chdet.coregister.md *.png *.jpg)
build_addon(i.chdet.coregister SOURCES i.chdet.coregister.py DOCFILES ${manual})
