cmake_minimum_required(VERSION 3.22)
project(r.chdet.filter)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} r.chdet.filter.html r.chdet.filter.md *.png *.jpg)
build_addon(r.chdet.filter SOURCES r.chdet.filter.py DOCFILES ${manual})
