cmake_minimum_required(VERSION 3.22)
project(i.chdet.detect)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} i.chdet.detect.html i.chdet.detect.md *.png *.jpg)
build_addon(i.chdet.detect SOURCES i.chdet.detect.py DOCFILES ${manual})
