cmake_minimum_required(VERSION 3.20...3.31)
project(diagsdp LANGUAGES NONE)

include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
endif()
if(NOT CMAKE_CXX_COMPILER OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR
    "diagsdp needs a C++17 compiler (GCC or Clang) to build its kernel, and found none. Install one and try again: "
    "`apt install g++` on Debian or Ubuntu, `dnf install gcc-c++` on Fedora, `xcode-select --install` on macOS.")
endif()

option(DIAGSDP_AVX2 "Also build an AVX2 kernel on x86-64, to be picked at run time" ON)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

set(source diagsdp/_kernel/src)
nanobind_add_module(_native NOMINSIZE ${source}/module.cpp ${source}/graph.cpp ${source}/cholesky.cpp)

function(add_variant name)
  add_library(${name} OBJECT ${source}/rows.cpp)
  target_compile_definitions(${name} PRIVATE VARIANT=${name})
  target_compile_options(${name} PRIVATE -O3 -fno-math-errno -ffp-contract=fast ${ARGN})
  target_link_libraries(_native PRIVATE ${name})
endfunction()

add_variant(portable)
if(DIAGSDP_AVX2 AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_variant(avx2 -mavx2 -mfma)
  target_compile_definitions(_native PRIVATE WITH_AVX2)
endif()

install(TARGETS _native LIBRARY DESTINATION diagsdp/_kernel)
