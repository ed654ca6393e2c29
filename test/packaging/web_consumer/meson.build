project('consumer', 'cpp')
executable('consumer', 'main.cc',
  dependencies: dependency('goro-http', default_options: ['http=true']))
