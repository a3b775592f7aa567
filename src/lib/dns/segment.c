#include "lib/dns/segment.h"

#include <assert.h>
#include <sys/mman.h>
#include <unistd.h>

void segment_queue_init(struct segment_queue *queue)
{
    *queue = (struct segment_queue){0};
    TAILQ_INIT(&queue->segments);
}

static void enqueue(struct segment *segment, struct segment_queue *queue)
{
    segment->queue = queue;
    queue->bytes += segment->size;
    TAILQ_INSERT_TAIL(&queue->segments, segment, link);
}

static void dequeue(struct segment *segment)
{
    struct segment_queue *queue = segment->queue;
    assert(queue->bytes >= segment->size);
    queue->bytes -= segment->size;
    TAILQ_REMOVE(&queue->segments, segment, link);
    if (queue->open == segment)
        queue->open = NULL;
}

static size_t page_size(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

static struct segment *new_segment(struct segment_queue *queue, size_t size)
{
    const size_t page = page_size();
    size = (size + page - 1) / page * page;
    struct segment *segment =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (segment == MAP_FAILED)
        return NULL;
    segment->size = size;
    enqueue(segment, queue);
    return segment;
}

void *segment_alloc(struct segment_queue *queue, size_t size, size_t usual_size,
                    struct segment **segment)
{
    const size_t needed = sizeof **segment + size;
    struct segment *chosen = queue->open;
    if (chosen == NULL || chosen->used + needed > chosen->size) {
        /*
         * A large block gets a segment of its own, so that the open segment is not left half empty.
         */
        const bool large = needed > usual_size / 4 && needed > page_size();
        chosen = new_segment(queue, large || needed > usual_size ? needed : usual_size);
        if (chosen == NULL)
            return NULL;
        queue->open = large ? queue->open : chosen;
    }
    chosen->blocks++;
    chosen->used += size;
    *segment = chosen;
    return chosen->bytes + chosen->used - size;
}

void segment_release(struct segment *segment)
{
    assert(segment->blocks > 0);
    if (--segment->blocks > 0)
        return;
    dequeue(segment);
    munmap(segment, segment->size);
}

void segment_move(struct segment *segment, struct segment_queue *queue)
{
    dequeue(segment);
    enqueue(segment, queue);
}
