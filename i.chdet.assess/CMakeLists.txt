cmake_minimum_required(VERSION 3.22)
project(i.chdet.assess)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} i.chdet.assess.html i.chdet.assess.md *.png *.jpg)
build_addon(i.chdet.assess SOURCES i.chdet.assess.py DOCFILES ${manual})
