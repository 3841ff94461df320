cmake_minimum_required(VERSION 3.22)
project(t.chdet.cluster)
include(build_addon)

file(GLOB manual RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} t.chdet.cluster.html t.chdet.cluster.md *.png *.jpg)
build_addon(t.chdet.cluster SOURCES t.chdet.cluster.py DOCFILES ${manual})
