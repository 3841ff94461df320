cmake_minimum_required(VERSION 3.22)
project(v.chdet.prepare)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} v.chdet.prepare.html v.chdet.prepare.md *.png *.jpg)
build_addon(v.chdet.prepare SOURCES v.chdet.prepare.py DOCFILES ${manual})
