/*
 * The cache's memory: queues of segments. Each segment is filled from its start and is freed as a
 * whole.
 *
 * With malloc(), the few small answers that stay would keep pages that larger answers cannot use.
 * The process would then grow to several times the cache's size. Segments come straight from the
 * system instead. Before the cache frees a segment, it copies out the answers that it keeps.
 *
 * A queue owns its segments. Only segment_alloc() can fail. Only one thread at a time may use a
 * queue.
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
    size_t size;   /* The whole size, including this header. */
    size_t used;   /* How much of `bytes` has been handed out. */
    size_t blocks; /* The number of blocks that are still in use. */
    alignas(max_align_t) char bytes[];
};

struct segment_queue {
    TAILQ_HEAD(, segment) segments; /* The oldest segment comes first. */
    struct segment *open;           /* The segment that is being filled, or NULL. */
    size_t bytes;
};

void segment_queue_init(struct segment_queue *queue);
/*
 * Returns a block of `size` bytes, and sets `segment` to the segment that holds the block. A new
 * segment has at least `usual_size` bytes, unless it is made for one large block alone. Returns
 * NULL if memory runs out.
 */
void *segment_alloc(struct segment_queue *queue, size_t size, size_t usual_size,
                    struct segment **segment);
/* Notes that one block is no longer in use. Releasing the last block frees the segment. */
void segment_release(struct segment *segment);
/* Puts the segment at the end of `queue`. No more blocks are added to the segment. */
void segment_move(struct segment *segment, struct segment_queue *queue);

#endif
