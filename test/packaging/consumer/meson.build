project('consumer', 'cpp')
executable('consumer', 'main.cc', dependencies: dependency('goro'))
