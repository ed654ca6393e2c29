goro_sources += files(
  'simulation.cc',
)
