cmake_minimum_required(VERSION 3.22)
project(i.chdet.extract)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} i.chdet.extract.html i.chdet.extract.md *.png *.jpg)
build_addon(i.chdet.extract SOURCES i.chdet.extract.py DOCFILES ${manual})
