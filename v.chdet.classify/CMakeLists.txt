cmake_minimum_required(VERSION 3.22)
project(v.chdet.classify)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} v.chdet.classify.html v.chdet.classify.md *.png *.jpg)
build_addon(v.chdet.classify SOURCES v.chdet.classify.py DOCFILES ${manual})
