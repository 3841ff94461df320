cmake_minimum_required(VERSION 3.22)
project(t.chdet.builtup)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} t.chdet.builtup.html t.chdet.builtup.md *.png *.jpg)
build_addon(t.chdet.builtup SOURCES t.chdet.builtup.py DOCFILES ${manual})
