cmake_minimum_required(VERSION 3.22)
project(i.chdet.tanks)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} i.chdet.tanks.html i.chdet.tanks.md *.png *.jpg)
build_addon(i.chdet.tanks SOURCES i.chdet.tanks.py DOCFILES ${manual})
