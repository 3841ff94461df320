cmake_minimum_required(VERSION 3.22)
project(i.chdet.index)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} i.chdet.index.html i.chdet.index.md *.png *.jpg)
build_addon(i.chdet.index SOURCES i.chdet.index.py DOCFILES ${manual})
