// Go's sync and x/sync packages.
#pragma once

#include <goro/cond.h>
#include <goro/err_group.h>
#include <goro/mutex.h>
#include <goro/once.h>
#include <goro/rw_mutex.h>
#include <goro/semaphore.h>
#include <goro/wait_group.h>
