cmake_minimum_required(VERSION 3.22)
project(v.chdet.report)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} v.chdet.report.html v.chdet.report.md *.png *.jpg)
build_addon(v.chdet.report SOURCES v.chdet.report.py DOCFILES ${manual})
