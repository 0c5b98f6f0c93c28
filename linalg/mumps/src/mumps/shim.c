/* The layouts of MUMPS's struct and of MPI's handles differ between builds, so only C touches them. */
#include <dmumps_c.h>
#include <mpi.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(sizeof(MUMPS_INT) == sizeof(int32_t), "bulktrace needs a MUMPS with 32-bit indices");

/* The manual counts from 1. */
#define ICNTL(i) icntl[(i) - 1]
#define INFOG(i) infog[(i) - 1]

void bulktrace_mpi_start(int32_t *rank, int32_t *count) {
    int started, provided;
    MPI_Initialized(&started);
    if (!started) MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, rank);
    MPI_Comm_size(MPI_COMM_WORLD, count);
}

void bulktrace_mpi_finish(int32_t abort) {
    int started, finished;
    MPI_Initialized(&started);
    MPI_Finalized(&finished);
    if (!started || finished) return;
    if (abort) MPI_Abort(MPI_COMM_WORLD, 1);
    MPI_Finalize();
}

/* Summing on one rank gives all ranks the very same bits, so that they take the same branches. */
void bulktrace_mpi_sum(double *values, int32_t count) {
    int rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Reduce(rank == 0 ? MPI_IN_PLACE : values, rank == 0 ? values : NULL, count, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
    MPI_Bcast(values, count, MPI_DOUBLE, 0, MPI_COMM_WORLD);
}

/* Sums over the ranks that share this machine's memory. */
void bulktrace_mpi_sum_on_machine(int32_t *values, int32_t count) {
    MPI_Comm machine;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_INT32_T, MPI_SUM, machine);
    MPI_Comm_free(&machine);
}

/* `scratch` is the folder for the factor, or NULL to keep it in memory. */
DMUMPS_STRUC_C *bulktrace_mumps_new(int32_t shared, int32_t symmetry, const char *scratch) {
    DMUMPS_STRUC_C *id = calloc(1, sizeof *id);
    if (!id) abort();
    id->comm_fortran = (MUMPS_INT)MPI_Comm_c2f(shared ? MPI_COMM_WORLD : MPI_COMM_SELF);
    id->par = 1; /* the first rank works too */
    id->sym = symmetry;
    id->job = -1;
    dmumps_c(id);
    id->ICNTL(1) = id->ICNTL(2) = id->ICNTL(3) = id->ICNTL(4) = 0; /* print nothing */
    id->ICNTL(7) = 1;  /* the ordering is given */
    id->ICNTL(15) = 1; /* analyse the graph of blocks, so that no rank gathers that of the entries */
    id->ICNTL(18) = 3; /* distributed entries */
    if (symmetry == 2) id->ICNTL(13) = 1; /* no ScaLAPACK at the root, whose negative pivots would go uncounted */
    if (scratch) {
        id->ICNTL(22) = 1;
        strncpy(id->ooc_tmpdir, scratch, sizeof id->ooc_tmpdir - 1);
        strcpy(id->ooc_prefix, "bulktrace");
    }
    return id;
}

void bulktrace_mumps_matrix(DMUMPS_STRUC_C *id, int32_t size, int32_t *order, int32_t blocks, int32_t *block_starts,
                            int64_t entries, int32_t *rows, int32_t *columns, double *values) {
    id->n = size;
    id->perm_in = order;
    id->nblk = blocks;
    id->blkptr = block_starts;
    id->nnz_loc = entries;
    id->irn_loc = rows;
    id->jcn_loc = columns;
    id->a_loc = values;
}

/* `spare` is the extra workspace in per cent. `status` gets the error code, its detail and the negative pivots. */
void bulktrace_mumps_run(DMUMPS_STRUC_C *id, int32_t job, int32_t spare, int32_t transposed, double *vector,
                         int32_t status[3]) {
    id->job = job;
    id->ICNTL(14) = spare;
    id->ICNTL(9) = !transposed;
    id->rhs = vector;
    dmumps_c(id);
    status[0] = id->INFOG(1);
    status[1] = id->INFOG(2);
    status[2] = id->INFOG(12);
}

void bulktrace_mumps_free(DMUMPS_STRUC_C *id) {
    id->job = -2;
    dmumps_c(id);
    free(id);
}
