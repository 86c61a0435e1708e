/* maczone: the classic Mac OS Memory Manager. capi/README.md has the conventions. */

#ifndef MACZONE_H
#define MACZONE_H

/* Generated: run `cbindgen -o include/maczone.h` in capi/. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The A-line word that a callback returns to. Hand it to `maczone_cpu_trap` like any other.
#define MACZONE_RETURN_TRAP 44030

// `handle`'s contents moved from `from` to `address`.
#define MACZONE_EVENT_MOVED 1

// `handle` was purged or emptied.
#define MACZONE_EVENT_PURGED 2

// The block at `address` was disposed of, or dropped with its zone.
#define MACZONE_EVENT_FREED 3

// `handle` was disposed of, or dropped with its zone.
#define MACZONE_EVENT_DISPOSED 4

// The empty `handle` was given a block.
#define MACZONE_EVENT_REFILLED 5

// A block's size changed from `old_len`. `handle` is 0 for a pointer.
#define MACZONE_EVENT_RESIZED 6

// The zone at `address` was replaced, or its application quit. Its empty handles are gone too.
#define MACZONE_EVENT_ZONE_DROPPED 7

// `BlockMove`, or a call that copies as it does, from `from` to `address`.
#define MACZONE_EVENT_BLOCK_MOVE 8

// `MemTop`: the end of RAM.
#define MACZONE_GLOBAL_MEM_TOP 264

// `BufPtr`: the end of what applications may use.
#define MACZONE_GLOBAL_BUF_PTR 268

// `HeapEnd`: the application zone's `bkLim`.
#define MACZONE_GLOBAL_HEAP_END 276

// `TheZone`: the current zone.
#define MACZONE_GLOBAL_THE_ZONE 280

// `ApplLimit`: how far the application zone may grow.
#define MACZONE_GLOBAL_APPL_LIMIT 304

// `MemErr`, a word: the last call's result code.
#define MACZONE_GLOBAL_MEM_ERR 544

// `SysZone`: the system zone.
#define MACZONE_GLOBAL_SYS_ZONE 678

// `ApplZone`: the application zone.
#define MACZONE_GLOBAL_APPL_ZONE 682

// `Lo3Bytes`: the mask `$00FFFFFF`.
#define MACZONE_GLOBAL_LO_3_BYTES 794

// `MinStack`: the least room that growth leaves the stack.
#define MACZONE_GLOBAL_MIN_STACK 798

// `DefltStack`: a new application's room for its stack.
#define MACZONE_GLOBAL_DEFLT_STACK 802

// `MMDefFlags`, a word: a new zone's flags.
#define MACZONE_GLOBAL_MM_DEF_FLAGS 806

// `GZRootHnd`: the handle that a grow-zone function must leave alone.
#define MACZONE_GLOBAL_GZ_ROOT_HND 808

// `GZRootPtr`: the block that is being grown.
#define MACZONE_GLOBAL_GZ_ROOT_PTR 812

// `GZMoveHnd`: the handle that is being moved.
#define MACZONE_GLOBAL_GZ_MOVE_HND 816

// `CurrentA5`: the application's globals.
#define MACZONE_GLOBAL_CURRENT_A5 2308

// `CurStackBase`: where its stack starts.
#define MACZONE_GLOBAL_CUR_STACK_BASE 2312

// `HiHeapMark`: what `StackSpace` measures from.
#define MACZONE_GLOBAL_HI_HEAP_MARK 2990

// `MMU32Bit`, a byte: true in 32-bit mode.
#define MACZONE_GLOBAL_MMU_32_BIT 3250

// `MMFlags`, a byte. Bit 0 has a 24-bit Mac's `InitZone` make a 32-bit zone.
#define MACZONE_GLOBAL_MM_FLAGS 7932

// As a `zone` argument: `TheZone`. Any even address but 0 names the zone there.
#define MACZONE_ZONE_CURRENT 0

// `SysZone`.
#define MACZONE_ZONE_SYSTEM 1

// Temporary memory. A handle made there goes when the current partition quits.
#define MACZONE_ZONE_TEMPORARY 3

// The IIfx's ROM.
#define MACZONE_ROM_IIFX 0

// That of the Macintosh 128K and 512K.
#define MACZONE_ROM_64K 1

// That of the Plus and 512Ke.
#define MACZONE_ROM_PLUS 2

// That of the SE and Classic.
#define MACZONE_ROM_SE 3

// That of the II and IIx.
#define MACZONE_ROM_II 4

// The Quadra 650's.
#define MACZONE_ROM_QUADRA 5

// Checks every zone at every call.
#define MACZONE_DEBUG_CHECK 1

// Moves every movable block at each call that is allowed to.
#define MACZONE_DEBUG_SCRAMBLE 2

// Fills new contents with $CD and freed ones with $DD.
#define MACZONE_DEBUG_FILL 4

// No block: an empty handle, or a zone's header or trailer.
#define MACZONE_BLOCK_NONE 0

// A free block.
#define MACZONE_BLOCK_FREE 1

// A nonrelocatable block.
#define MACZONE_BLOCK_POINTER 2

// A relocatable block.
#define MACZONE_BLOCK_HANDLE 3

// A Memory Manager. One thread may use it at a time.
typedef struct maczone maczone;

// 0, a Mac's negative `OSErr`, or one of the positive values here.
typedef int32_t maczone_status;

// A grow-zone function or a purge warning.
typedef struct maczone_callback {
  // True for a grow-zone function, which returns nonzero if it has made room.
  bool is_grow_zone;
  // The zone.
  uint32_t zone;
  // The guest's routine. For a hook it may be 0.
  uint32_t routine;
  // The bytes needed, or the handle that is about to be purged.
  uint32_t argument;
  // The handle that a grow-zone function must leave alone, or 0.
  uint32_t root;
} maczone_callback;

// Bytes that the guest sees at an address.
typedef struct maczone_window {
  // The guest's address of the first byte.
  uint32_t base;
  // The bytes, in the guest's order.
  uint8_t *bytes;
  // How many there are.
  size_t size;
  // Whether writing them is a bus error.
  bool read_only;
} maczone_window;

// Fills `bytes` from guest memory; false for a bus error. It must return, and not call maczone.
typedef bool (*maczone_read_fn)(void *userdata, uint32_t address, uint8_t *bytes, size_t len);

// Writes `bytes` to guest memory, likewise.
typedef bool (*maczone_write_fn)(void *userdata, uint32_t address, const uint8_t *bytes, size_t len);

// Guest memory, passed by value and never kept. Its forms may be combined, and are tried in order.
typedef struct maczone_memory {
  // Flat RAM.
  struct maczone_window flat;
  // A table of windows.
  const struct maczone_window *windows;
  // Its length.
  size_t window_count;
  // Passed to the functions.
  void *userdata;
  // For reads that nothing above holds.
  maczone_read_fn read;
  // For writes that nothing above holds.
  maczone_write_fn write;
} maczone_memory;

// Options. All zeros is a IIfx in 32-bit mode.
typedef struct maczone_options {
  // One of `MACZONE_ROM_*`.
  uint32_t rom;
  // 24 or 32; 0 for 32 if the ROM has that.
  uint32_t mode;
  // 2, 4 or 16; 0 for the ROM's own.
  uint32_t rounding;
  // How far below the stack pointer the heap stops growing; 0 for 1024.
  uint32_t stack_cushion;
  // Where the low-memory globals are, for a host that has no low memory.
  uint32_t globals_base;
  // Any of `MACZONE_DEBUG_*`.
  uint32_t debugging;
  // For `maczone_cpu_*`: where the host keeps `MACZONE_RETURN_TRAP`; 0 puts it on the stack.
  uint32_t return_stub;
  // The fast policy, in place of the ROM's addresses.
  bool fast;
  // Walks the heap, in place of keeping an index.
  bool no_index;
  // Gives `MACZONE_NOT_OURS` for traps on handles and pointers that maczone did not make.
  bool decline_foreign;
  // Gives `MACZONE_HOOK` before each grow-zone function and purge warning, even an absent one.
  bool hooks;
  // Queues events, which the host must then take with `maczone_next_event`.
  bool events;
  // For a host that comes to `maczone_cpu_subroutine` by way of a real ROM's trap dispatcher.
  bool behind_rom_dispatcher;
} maczone_options;

// The sizes of a Mac's parts. Any but the first may be 0 for its default.
typedef struct maczone_layout {
  // All of RAM. The top 4 KB, and $1000 to $3000 but for the byte at $1EFC, are left to the host.
  uint32_t ram_size;
  // The system zone: a sixteenth, up to 1 MB.
  uint32_t system_zone_size;
  // Temporary memory, which partitions come from: likewise.
  uint32_t temporary_zone_size;
  // The stack: 24 KB.
  uint32_t stack_size;
} maczone_layout;

// A 68k's registers. Copy them in before each `maczone_cpu_*` function, and back after it.
typedef struct maczone_cpu {
  // D0 to D7.
  uint32_t d[8];
  // A0 to A7.
  uint32_t a[8];
  // The address of the next instruction.
  uint32_t pc;
  // The status register. Only its condition codes are changed.
  uint16_t sr;
} maczone_cpu;

// What an application asks for.
typedef struct maczone_launch_request {
  // The whole partition.
  uint32_t size;
  // Its stack; 0 for 24 KB.
  uint32_t stack_size;
  // Its globals, below A5.
  uint32_t below_a5;
  // Its parameters and jump table, above A5.
  uint32_t above_a5;
} maczone_launch_request;

// A running application's memory.
typedef struct maczone_partition {
  // Its zone, which also names it.
  uint32_t zone;
  // Where its stack starts.
  uint32_t stack_base;
  // Its A5.
  uint32_t a5;
} maczone_partition;

// A block, and its zone. Fields that do not apply are 0.
typedef struct maczone_block {
  // The innermost zone there.
  uint32_t zone;
  // One of `MACZONE_BLOCK_*`.
  uint32_t kind;
  // The address of its contents.
  uint32_t data;
  // Their size.
  uint32_t size;
  // Its handle.
  uint32_t handle;
  // That handle's flags.
  uint8_t state;
} maczone_block;

// An event. Fields that do not apply are 0.
typedef struct maczone_event {
  // One of `MACZONE_EVENT_*`.
  uint32_t kind;
  // The handle concerned.
  uint32_t handle;
  // Where the contents are, or last were.
  uint32_t address;
  // Their size.
  uint32_t len;
  // Where they came from.
  uint32_t from;
  // Their size before.
  uint32_t old_len;
} maczone_event;

// The registers that a trap reads or writes. All others are preserved.
typedef struct maczone_registers {
  // A size, flags or a selector in; a result code or a size out.
  uint32_t d0;
  // A handle or a pointer, in or out.
  uint32_t a0;
  // The destination of a copy.
  uint32_t a1;
  // The stack pointer, at the arguments of a Pascal trap. 0 means `CurStackBase`.
  uint32_t sp;
  // The condition codes, XNZVC.
  uint8_t ccr;
} maczone_registers;

// Done.
#define MACZONE_OK 0

// The call is suspended for a routine of the guest's.
#define MACZONE_CALLBACK 1

// The call is suspended for the host's own hook.
#define MACZONE_HOOK 2

// The trap, address or handle is not the Memory Manager's. Nothing was touched.
#define MACZONE_NOT_OURS 3

// There is no event, or no suspended call.
#define MACZONE_NONE 4

// A pointer was null. Nothing was touched.
#define MACZONE_NULL_POINTER 5

// A memory function called back in, or this cannot be done while a call is suspended.
#define MACZONE_BUSY 6

// A recording could not be written.
#define MACZONE_IO_ERROR 7

// A fault in maczone itself. Free the instance, and please report it.
#define MACZONE_PANIC 8

// `paramErr`.
#define MACZONE_PARAM_ERR -50

// `memROZErr`.
#define MACZONE_MEM_ROZ_ERR -99

// `memFullErr`.
#define MACZONE_MEM_FULL_ERR -108

// `nilHandleErr`.
#define MACZONE_NIL_HANDLE_ERR -109

// `memAdrErr`: a bus error.
#define MACZONE_MEM_ADR_ERR -110

// `memWZErr`.
#define MACZONE_MEM_WZ_ERR -111

// `memPurErr`.
#define MACZONE_MEM_PUR_ERR -112

// `memAZErr`.
#define MACZONE_MEM_AZ_ERR -113

// `memBCErr`: also what a failed heap check gives.
#define MACZONE_MEM_BC_ERR -115

// `memLockedErr`.
#define MACZONE_MEM_LOCKED_ERR -117

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Says what the innermost suspended call waits for, or gives `MACZONE_NONE`.
maczone_status maczone_awaited(struct maczone *mz, struct maczone_callback *callback);

// Pushes the awaited routine's Pascal frame below `*sp`, and lowers that. When a grow-zone function
// returns to `return_address`, its result is the long on top of the stack.
maczone_status maczone_push_callback(struct maczone *mz,
                                     struct maczone_memory memory,
                                     uint32_t return_address,
                                     uint32_t *sp);

// Gives up the innermost suspended call, leaving the heap sound. `MACZONE_NONE` if there is none.
maczone_status maczone_abandon(struct maczone *mz, struct maczone_memory memory);

// How many calls are suspended. After a `longjmp`, abandon calls until it is what it was before.
maczone_status maczone_suspended_calls(struct maczone *mz, size_t *count);

// Starts afresh with these options: no events, and nothing that a `maczone_set_*` function has
// told the instance. Guest memory is not touched.
maczone_status maczone_configure(struct maczone *mz, const struct maczone_options *options);

// Says where `maczone_build` is to start each zone, and where the stack grows down from; 0 for the default.
maczone_status maczone_set_places(struct maczone *mz,
                                  uint32_t system_zone,
                                  uint32_t temporary_zone,
                                  uint32_t application_zone,
                                  uint32_t stack_base);

// Writes the globals, a system zone, temporary memory and an application zone.
// `maczone_stack_pointer` then says where the stack starts.
maczone_status maczone_build(struct maczone *mz,
                             struct maczone_memory memory,
                             const struct maczone_layout *layout);

// `PtrToHand`.
maczone_status maczone_ptr_to_hand(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t zone,
                                   uint32_t from,
                                   uint32_t len,
                                   uint32_t *handle);

// `HandToHand`.
maczone_status maczone_hand_to_hand(struct maczone *mz,
                                    struct maczone_memory memory,
                                    uint32_t handle,
                                    uint32_t *copy);

// `PtrToXHand`.
maczone_status maczone_ptr_to_x_hand(struct maczone *mz,
                                     struct maczone_memory memory,
                                     uint32_t from,
                                     uint32_t to,
                                     uint32_t len);

// `PtrAndHand`.
maczone_status maczone_ptr_and_hand(struct maczone *mz,
                                    struct maczone_memory memory,
                                    uint32_t from,
                                    uint32_t to,
                                    uint32_t len);

// `HandAndHand`.
maczone_status maczone_hand_and_hand(struct maczone *mz,
                                     struct maczone_memory memory,
                                     uint32_t from,
                                     uint32_t to);

// `Munger`. Its result is signed.
maczone_status maczone_munger(struct maczone *mz,
                              struct maczone_memory memory,
                              uint32_t handle,
                              uint32_t offset,
                              uint32_t ptr1,
                              int32_t len1,
                              uint32_t ptr2,
                              int32_t len2,
                              uint32_t *result);

// `BlockMove`.
maczone_status maczone_block_move(struct maczone *mz,
                                  struct maczone_memory memory,
                                  uint32_t from,
                                  uint32_t to,
                                  uint32_t len);

// `BlockMoveData`, which makes no event.
maczone_status maczone_block_move_data(struct maczone *mz,
                                       struct maczone_memory memory,
                                       uint32_t from,
                                       uint32_t to,
                                       uint32_t len);

// `BlockZero`.
maczone_status maczone_block_zero(struct maczone *mz,
                                  struct maczone_memory memory,
                                  uint32_t to,
                                  uint32_t len);

// Serves the A-line trap `word`. The PC must be past it, and no exception frame pushed. After
// `MACZONE_CALLBACK` the CPU is at the start of the guest's routine: just let it run on.
maczone_status maczone_cpu_trap(struct maczone *mz,
                                struct maczone_memory memory,
                                uint16_t word,
                                struct maczone_cpu *cpu);

// The same for a routine that the guest has called by JSR, having taken it from the trap table.
maczone_status maczone_cpu_subroutine(struct maczone *mz,
                                      struct maczone_memory memory,
                                      uint16_t word,
                                      struct maczone_cpu *cpu);

// Goes on after one of these functions gave `MACZONE_HOOK`.
maczone_status maczone_cpu_finish_hook(struct maczone *mz,
                                       struct maczone_memory memory,
                                       bool made_room,
                                       struct maczone_cpu *cpu);

// Gives up the traps whose callbacks the guest has jumped out of, judging by its stack. Call it
// before each trap, unless a callback may move its own stack higher in memory.
maczone_status maczone_cpu_abandon_unwound(struct maczone *mz,
                                           struct maczone_memory memory,
                                           struct maczone_cpu *cpu);

// For a host that runs a real ROM: notes where its trap tables say that our routines are. Call it at
// the machine's first A-line trap, and again after each restart.
maczone_status maczone_rom_read_tables(struct maczone *mz,
                                       struct maczone_memory memory);

// Whether `pc` may be at one of those routines, or at a callback's return. Ask before each instruction.
bool maczone_rom_is_at(const struct maczone *mz,
                       uint32_t pc);

// Serves what the PC is at, or gives `MACZONE_NOT_OURS`. `cost` gets the rough number of instructions
// that the ROM would have taken, for the host to charge.
maczone_status maczone_rom_serve(struct maczone *mz,
                                 struct maczone_memory memory,
                                 struct maczone_cpu *cpu,
                                 uint32_t *cost);

// `NewHandle`, with its Clear, Sys and Temp forms.
maczone_status maczone_new_handle(struct maczone *mz,
                                  struct maczone_memory memory,
                                  uint32_t zone,
                                  uint32_t size,
                                  bool clear,
                                  uint32_t *handle);

// `NewEmptyHandle`.
maczone_status maczone_new_empty_handle(struct maczone *mz,
                                        struct maczone_memory memory,
                                        uint32_t zone,
                                        uint32_t *handle);

// `DisposeHandle`.
maczone_status maczone_dispose_handle(struct maczone *mz,
                                      struct maczone_memory memory,
                                      uint32_t handle);

// `GetHandleSize`.
maczone_status maczone_get_handle_size(struct maczone *mz,
                                       struct maczone_memory memory,
                                       uint32_t handle,
                                       uint32_t *size);

// `SetHandleSize`.
maczone_status maczone_set_handle_size(struct maczone *mz,
                                       struct maczone_memory memory,
                                       uint32_t handle,
                                       uint32_t size);

// `ReallocateHandle`.
maczone_status maczone_reallocate_handle(struct maczone *mz,
                                         struct maczone_memory memory,
                                         uint32_t handle,
                                         uint32_t size);

// `EmptyHandle`.
maczone_status maczone_empty_handle(struct maczone *mz,
                                    struct maczone_memory memory,
                                    uint32_t handle);

// Gives `from`'s block to `to`, in the same zone, in place of its own. `from` is left empty.
maczone_status maczone_give_block(struct maczone *mz,
                                  struct maczone_memory memory,
                                  uint32_t from,
                                  uint32_t to);

// `RecoverHandle`.
maczone_status maczone_recover_handle(struct maczone *mz,
                                      struct maczone_memory memory,
                                      uint32_t zone,
                                      uint32_t ptr,
                                      uint32_t *handle);

// `HandleZone`.
maczone_status maczone_handle_zone(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t handle,
                                   uint32_t *zone);

// `MoveHHi`.
maczone_status maczone_move_h_hi(struct maczone *mz, struct maczone_memory memory, uint32_t handle);

// `HLock`.
maczone_status maczone_h_lock(struct maczone *mz, struct maczone_memory memory, uint32_t handle);

// `HUnlock`.
maczone_status maczone_h_unlock(struct maczone *mz, struct maczone_memory memory, uint32_t handle);

// `HPurge`.
maczone_status maczone_h_purge(struct maczone *mz, struct maczone_memory memory, uint32_t handle);

// `HNoPurge`.
maczone_status maczone_h_no_purge(struct maczone *mz,
                                  struct maczone_memory memory,
                                  uint32_t handle);

// `HSetRBit`.
maczone_status maczone_h_set_r_bit(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t handle);

// `HClrRBit`.
maczone_status maczone_h_clr_r_bit(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t handle);

// `HGetState`: $80 is locked, $40 purgeable and $20 a resource.
maczone_status maczone_h_get_state(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t handle,
                                   uint32_t *state);

// `HSetState`.
maczone_status maczone_h_set_state(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t handle,
                                   uint8_t state);

// Makes a manager with the default options. It finds zones through the guest's globals; to lay
// them out, call `maczone_build`.
struct maczone *maczone_new(void);

// Frees a manager, leaving guest memory as it is. Null is ignored.
void maczone_free(struct maczone *mz);

// Why the latest function failed, or the latest trap gave the guest an error; otherwise 0.
maczone_status maczone_error_code(const struct maczone *mz);

// The same in words, with the address at fault; or "". It lasts until the next function.
const char *maczone_error_text(struct maczone *mz);

// RAM from address 0.
struct maczone_memory maczone_flat(uint8_t *bytes, size_t size);

// A table of windows.
struct maczone_memory maczone_windows(const struct maczone_window *windows, size_t window_count);

// Memory behind two functions.
struct maczone_memory maczone_functions(void *userdata,
                                        maczone_read_fn read,
                                        maczone_write_fn write);

// Goes on with the innermost suspended call, a named one, whose callback or hook has returned
// `result`. It ends as it would have: with its status, and its results in `first` and `second`.
maczone_status maczone_resume_call(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t result,
                                   uint32_t *first,
                                   uint32_t *second);

// Makes the call for a routine of `MacMemory.h` by its `name`, with `count` arguments in C's order.
// Those that only receive a result are ignored, and `HandToHand` takes the handle itself.
// `MACZONE_NOT_OURS` if there is no such routine, or it needs more arguments.
maczone_status maczone_call(struct maczone *mz,
                            struct maczone_memory memory,
                            const char *name,
                            const uint32_t *arguments,
                            size_t count,
                            uint32_t *first,
                            uint32_t *second);

// Whether the named calls from now on move and purge nothing, and call no one back. They then take
// free space or growth, or fail with `MACZONE_MEM_FULL_ERR`.
maczone_status maczone_set_without_moving(struct maczone *mz, bool without_moving);

// Makes a partition in `zone`, usually `MACZONE_ZONE_TEMPORARY`, and switches to it.
maczone_status maczone_launch(struct maczone *mz,
                              struct maczone_memory memory,
                              uint32_t zone,
                              const struct maczone_launch_request *request,
                              struct maczone_partition *partition);

// Makes a partition current; with 0, goes back to the world from before the first launch.
maczone_status maczone_switch_to(struct maczone *mz,
                                 struct maczone_memory memory,
                                 uint32_t partition_zone);

// Frees a partition, and the temporary handles that were made while it was current.
maczone_status maczone_quit(struct maczone *mz,
                            struct maczone_memory memory,
                            uint32_t partition_zone);

// `NewPtr`, with its Clear and Sys forms.
maczone_status maczone_new_ptr(struct maczone *mz,
                               struct maczone_memory memory,
                               uint32_t zone,
                               uint32_t size,
                               bool clear,
                               uint32_t *ptr);

// `DisposePtr`.
maczone_status maczone_dispose_ptr(struct maczone *mz, struct maczone_memory memory, uint32_t ptr);

// `GetPtrSize`.
maczone_status maczone_get_ptr_size(struct maczone *mz,
                                    struct maczone_memory memory,
                                    uint32_t ptr,
                                    uint32_t *size);

// `SetPtrSize`.
maczone_status maczone_set_ptr_size(struct maczone *mz,
                                    struct maczone_memory memory,
                                    uint32_t ptr,
                                    uint32_t size);

// `PtrZone`.
maczone_status maczone_ptr_zone(struct maczone *mz,
                                struct maczone_memory memory,
                                uint32_t ptr,
                                uint32_t *zone);

// Makes a pointer's block that of the empty handle `to`, in the same zone, where it lies.
maczone_status maczone_attach_block(struct maczone *mz,
                                    struct maczone_memory memory,
                                    uint32_t block,
                                    uint32_t to);

// Makes a handle's block a pointer's, where it lies. The handle is left empty.
maczone_status maczone_detach_block(struct maczone *mz,
                                    struct maczone_memory memory,
                                    uint32_t handle,
                                    uint32_t *ptr);

// Frees the block whose contents start at `address`. If it is a handle's, that is left empty.
maczone_status maczone_dispose_block(struct maczone *mz,
                                     struct maczone_memory memory,
                                     uint32_t address);

// The zone and block that any address is in, or `MACZONE_NOT_OURS`.
maczone_status maczone_find_address(struct maczone *mz,
                                    struct maczone_memory memory,
                                    uint32_t address,
                                    struct maczone_block *block);

// Those of a handle in use, or `MACZONE_NOT_OURS`: `IsHandleValid`.
maczone_status maczone_find_handle(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t handle,
                                   struct maczone_block *block);

// Those of a pointer in use, or `MACZONE_NOT_OURS`: `IsPointerValid`.
maczone_status maczone_find_ptr(struct maczone *mz,
                                struct maczone_memory memory,
                                uint32_t ptr,
                                struct maczone_block *block);

// `MemError`.
maczone_status maczone_mem_error(struct maczone *mz, struct maczone_memory memory, int16_t *code);

// Whether a stack at `sp` has run into the application zone: a Mac's system error 28.
maczone_status maczone_stack_is_in_heap(struct maczone *mz,
                                        struct maczone_memory memory,
                                        uint32_t sp,
                                        bool *answer);

// Where the manager last heard that the stack is.
maczone_status maczone_stack_pointer(struct maczone *mz, uint32_t *sp);

// `StripAddress`.
maczone_status maczone_strip_address(struct maczone *mz, uint32_t address, uint32_t *stripped);

// Checks the zone at `start`, or with 0 every zone. `maczone_error_text` has the report.
maczone_status maczone_check(struct maczone *mz, struct maczone_memory memory, uint32_t start);

// Takes the oldest event, or gives `MACZONE_NONE`. Events are kept only with the option `events`.
maczone_status maczone_next_event(struct maczone *mz, struct maczone_event *event);

// Starts writing each trap, with its answer, to a script at `path` (UTF-8) that `maczone replay`
// plays. What the named calls do appears there as `poke` statements.
maczone_status maczone_start_recording(struct maczone *mz, const char *path, uint32_t ram_size);

// Ends the script, and says whether all of it was written. `MACZONE_NONE` if there is none.
maczone_status maczone_stop_recording(struct maczone *mz);

// Turns the sanitizer on, until the next `maczone_configure` or `maczone_build`. `strict` provokes
// latent bugs too.
maczone_status maczone_sanitize(struct maczone *mz, bool strict);

// Whether the sanitizer needs to hear of a data access. Most it does not.
bool maczone_sanitizer_wants(struct maczone *mz, uint32_t address, uint32_t len);

// Says whose the next accesses and traps are: the instruction's that `cpu` stands before, or with
// null `cpu` the host's, at `label`.
maczone_status maczone_sanitizer_at(struct maczone *mz,
                                    const struct maczone_cpu *cpu,
                                    const char *label);

// Tells the sanitizer of a data access, just before or after it is made.
maczone_status maczone_sanitizer_access(struct maczone *mz,
                                        struct maczone_memory memory,
                                        uint32_t address,
                                        uint32_t len,
                                        bool is_write);

// Drops the findings of `kind`, or with null of any, that are in `routine`, or with null in the code
// from `start` up to `end`.
maczone_status maczone_sanitizer_suppress(struct maczone *mz,
                                          const char *kind,
                                          const char *routine,
                                          uint32_t start,
                                          uint32_t end);

// Call this when the guest has stopped. Unless `sp` is 0 it looks for leaks too, with the stack from there.
maczone_status maczone_sanitizer_finish(struct maczone *mz,
                                        struct maczone_memory memory,
                                        uint32_t sp);

// Gives finding number `index` as a few lines of text, which last until the next function; or
// `MACZONE_NONE` past the last.
maczone_status maczone_sanitizer_finding(struct maczone *mz, size_t index, const char **text);

// Writes what the manager knows that RAM cannot tell it to `bytes`, and its size to `size`. With
// null `bytes` it gives only the size; with too small a `capacity` it does that and fails.
maczone_status maczone_save(struct maczone *mz, uint8_t *bytes, size_t capacity, size_t *size);

// Goes back to what `maczone_save` wrote; the next call must be given the RAM saved with it.
// Configure the same Mac first. Suspended calls and queued events are forgotten.
maczone_status maczone_restore(struct maczone *mz, const uint8_t *bytes, size_t size);

// Serves an A-line trap. `MACZONE_OK` means that the registers hold the guest's results, which may
// be an error. Pascal arguments are popped; return addresses are the host's business.
maczone_status maczone_trap(struct maczone *mz,
                            struct maczone_memory memory,
                            uint16_t word,
                            struct maczone_registers *registers);

// Goes on with the innermost suspended trap or named call, whose callback or hook has returned
// `result`. A trap ends as in `maczone_trap`. A named call ends with its `OSErr`, and its results
// in `d0` and `a0`.
maczone_status maczone_resume(struct maczone *mz,
                              struct maczone_memory memory,
                              uint32_t result,
                              struct maczone_registers *registers);

// Whether a trap is ours, whatever its flag bits. `selector` counts only for `OSDispatch`.
bool maczone_is_ours(uint16_t word, uint16_t selector);

// Whether a host that runs a real ROM should take this trap's routine over.
bool maczone_replaces_rom(uint16_t word);

// Lists our traps: gives the name of number `index` and writes its word. Null past the last.
const char *maczone_trap_at(size_t index, uint16_t *word);

// `InitZone`.
maczone_status maczone_init_zone(struct maczone *mz,
                                 struct maczone_memory memory,
                                 uint32_t start,
                                 uint32_t limit,
                                 uint16_t more_masters,
                                 uint32_t grow_zone);

// `GetZone`.
maczone_status maczone_get_zone(struct maczone *mz, struct maczone_memory memory, uint32_t *zone);

// `SetZone`.
maczone_status maczone_set_zone(struct maczone *mz, struct maczone_memory memory, uint32_t zone);

// `SetGrowZone`.
maczone_status maczone_set_grow_zone(struct maczone *mz,
                                     struct maczone_memory memory,
                                     uint32_t zone,
                                     uint32_t routine);

// `InitApplZone`.
maczone_status maczone_init_appl_zone(struct maczone *mz, struct maczone_memory memory);

// `SetApplBase`.
maczone_status maczone_set_appl_base(struct maczone *mz,
                                     struct maczone_memory memory,
                                     uint32_t start);

// `SetApplLimit`.
maczone_status maczone_set_appl_limit(struct maczone *mz,
                                      struct maczone_memory memory,
                                      uint32_t limit);

// `MaxApplZone`.
maczone_status maczone_max_appl_zone(struct maczone *mz, struct maczone_memory memory);

// `StackSpace`. It is signed.
maczone_status maczone_stack_space(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t *space);

// `MoreMasters`.
maczone_status maczone_more_masters(struct maczone *mz,
                                    struct maczone_memory memory,
                                    uint32_t zone);

// `MoreMasterPointers`.
maczone_status maczone_more_master_pointers(struct maczone *mz,
                                            struct maczone_memory memory,
                                            uint32_t zone,
                                            uint32_t count);

// `FreeMem`.
maczone_status maczone_free_mem(struct maczone *mz,
                                struct maczone_memory memory,
                                uint32_t zone,
                                uint32_t *bytes);

// `MaxMem`.
maczone_status maczone_max_mem(struct maczone *mz,
                               struct maczone_memory memory,
                               uint32_t zone,
                               uint32_t *largest,
                               uint32_t *grow);

// `MaxBlock`.
maczone_status maczone_max_block(struct maczone *mz,
                                 struct maczone_memory memory,
                                 uint32_t zone,
                                 uint32_t *largest);

// `PurgeSpace`.
maczone_status maczone_purge_space(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t zone,
                                   uint32_t *total,
                                   uint32_t *contiguous);

// `CompactMem`.
maczone_status maczone_compact_mem(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t zone,
                                   uint32_t size,
                                   uint32_t *largest);

// `PurgeMem`.
maczone_status maczone_purge_mem(struct maczone *mz,
                                 struct maczone_memory memory,
                                 uint32_t zone,
                                 uint32_t size);

// `ReserveMem`.
maczone_status maczone_reserve_mem(struct maczone *mz,
                                   struct maczone_memory memory,
                                   uint32_t zone,
                                   uint32_t size);

// Sets the current zone's purge warning to a routine of the guest's, or with 0 removes it.
maczone_status maczone_set_purge_proc(struct maczone *mz,
                                      struct maczone_memory memory,
                                      uint32_t routine);

// Whether the named calls leave `MemErr` alone from now on, and `InitZone` `TheZone` too.
maczone_status maczone_set_quiet(struct maczone *mz, bool quiet);

// Tells the named calls where the stack is. Each trap does so too.
maczone_status maczone_set_stack_pointer(struct maczone *mz, uint32_t sp);

// Names the zone of temporary memory; with 0, the one after the system zone.
maczone_status maczone_set_temporary_zone(struct maczone *mz, uint32_t start);

// Drops what the manager remembers of RAM. Call it after replacing RAM without `maczone_restore`.
maczone_status maczone_rebuild_index(struct maczone *mz);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* MACZONE_H */
