/* Usage: ranks X LOG [SECONDS]. Prints X, the number of ranks, and the fewest cores that any may
   use. Every rank appends its start, its end, its process id and its Slurm node to LOG. */
#define _GNU_SOURCE
#include <mpi.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static void note(const char *path, int change) {
  struct timespec now;
  const char *node = getenv("SLURMD_NODENAME");
  FILE *log = fopen(path, "a");
  clock_gettime(CLOCK_MONOTONIC, &now);
  fprintf(log, "%ld.%09ld %d %d %s\n", now.tv_sec, now.tv_nsec, change, getpid(), node ? node : "-");
  fclose(log);
}

int main(int count, char **arguments) {
  int rank, one = 1, ranks, own, cores;
  cpu_set_t allowed;
  note(arguments[2], 1);
  MPI_Init(&count, &arguments);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  sched_getaffinity(0, sizeof allowed, &allowed);
  own = CPU_COUNT(&allowed);
  MPI_Allreduce(&one, &ranks, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
  MPI_Allreduce(&own, &cores, 1, MPI_INT, MPI_MIN, MPI_COMM_WORLD);
  if (count > 3) sleep(atoi(arguments[3]));
  if (rank == 0) printf("x = %s\nranks = %d\ncores = %d\n", arguments[1], ranks, cores);
  MPI_Finalize();
  note(arguments[2], -1);
  return 0;
}
