cmake_minimum_required(VERSION 3.22)
project(v.chdet.match)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} v.chdet.match.html v.chdet.match.md *.png *.jpg)
build_addon(v.chdet.match SOURCES v.chdet.match.py DOCFILES ${manual})
