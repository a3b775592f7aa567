/*
 * The cache's memory: queues of segments, each filled from its start and freed as a whole.
 *
 * With malloc(), the few small answers that stay would keep pages that larger answers cannot use,
 * and the process would grow to several times the cache's size. Segments come straight from the
 * system, and the cache copies what it keeps out of a segment that it frees.
 * One thread at a time.
 */
#ifndef SPFGATE_DNS_SEGMENT_H
#define SPFGATE_DNS_SEGMENT_H

#include <stdalign.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/queue.h>

struct segment {
    TAILQ_ENTRY(segment) link;
    struct segment_queue *queue;
    size_t size;   /* this header included */
    size_t used;   /* of `bytes` */
    size_t blocks; /* that are still in use */
    alignas(max_align_t) char bytes[];
};

struct segment_queue {
    TAILQ_HEAD(, segment) segments; /* oldest first */
    struct segment *open;           /* that is being filled; may be NULL */
    size_t bytes;
};

void segment_queue_init(struct segment_queue *queue);
/*
 * Returns a block of `size` bytes, and sets `segment` to where it lies. A new segment has at least
 * `usual_size` bytes. NULL without memory.
 */
void *segment_alloc(struct segment_queue *queue, size_t size, size_t usual_size,
                    struct segment **segment);
/* One block is no longer in use. After the last one, the segment is freed. */
void segment_release(struct segment *segment);
/* Puts the segment at the end of `queue`, where nothing more is added to it. */
void segment_move(struct segment *segment, struct segment_queue *queue);

#endif
