| The emulator's built-in program. It returns 42 if all goes as a Mac would have it, or else the
| negated number of the step that did not. .ci/assemble makes demo.bin from it.

	.macro	say text		| DebugStr, which the emulator prints
	pea	1f(%pc)
	.word	0xabff
	bra	3f
1:	.byte	2f - 1b - 1
	.ascii	"\text"
2:	.even
3:
	.endm
	.macro	new_handle size
	move.l	#\size,%d0
	.word	NewHandle
	.endm

	InitZone = 0xa019
	NewPtr = 0xa11e
	NewHandle = 0xa122
	DisposeHandle = 0xa023
	HPurge = 0xa049
	CompactMem = 0xa04c
	purgeProc = 40
	ZONE_SIZE = 0x5400

start:	moveq	#-1,%d7
	say	"Making a 21 KB zone, with a 4 KB reserve and six 2 KB blocks."
	move.l	#ZONE_SIZE,%d0
	.word	NewPtr
	bne	fail
	move.l	%a0,%a4
	pea	grow_zone(%pc)		| InitZone's parameter block, last field first
	move.w	#16,-(%sp)
	pea	ZONE_SIZE(%a4)
	move.l	%a4,-(%sp)
	move.l	%sp,%a0
	.word	InitZone
	lea	14(%sp),%sp
	lea	warning(%pc),%a0
	move.l	%a0,purgeProc(%a4)

	new_handle 0x1000
	lea	reserve(%pc),%a1
	move.l	%a0,(%a1)
	lea	blocks(%pc),%a2
	moveq	#5,%d3
fill:	new_handle 0x800
	bne	fail
	move.l	%a0,(%a2)+
	dbra	%d3,fill
	lea	blocks(%pc),%a2
	move.l	20(%a2),%a0
	move.l	(%a0),%a0
	move.l	#42,(%a0)		| The answer rides in the last block.

	moveq	#-2,%d7
	say	"Fragmenting: every other block goes."
	.irp	offset, 0, 8, 16
	move.l	\offset(%a2),%a0
	.word	DisposeHandle
	.endr
	say	"Compacting: the rest slide down."
	move.l	#ZONE_SIZE,%d0
	.word	CompactMem
	cmp.l	#0x2800,%d0
	blt	fail

	moveq	#-3,%d7
	say	"Asking for 12 KB, which takes a purge."
	move.l	4(%a2),%a0
	.word	HPurge
	new_handle 0x3000
	bne	fail
	move.l	4(%a2),%a0
	tst.l	(%a0)
	bne	fail
	cmp.l	warned(%pc),%a0
	bne	fail

	moveq	#-4,%d7
	say	"Asking for 3 KB more, which only the grow-zone function can find."
	new_handle 0xc00
	bne	fail
	move.l	reserve(%pc),%d0
	bne	fail

	say	"Rescued. The answer has come through every move:"
	move.l	20(%a2),%a0
	move.l	(%a0),%a0
	move.l	(%a0),%d7
fail:	move.l	%d7,%d0
	rts

| FUNCTION GrowZone(cbNeeded: Size): LongInt
grow_zone:
	clr.l	8(%sp)
	lea	reserve(%pc),%a1
	move.l	(%a1),%d0
	beq	return
	clr.l	(%a1)
	move.l	%d0,%a0
	.word	DisposeHandle
	move.l	#0x1000,8(%sp)
	bra	return

| PROCEDURE PurgeWarning(h: Handle)
warning:
	lea	warned(%pc),%a0
	move.l	4(%sp),(%a0)
return:	move.l	(%sp)+,%a0
	addq.l	#4,%sp
	jmp	(%a0)

reserve: .long	0
warned:	.long	0
blocks:	.space	24
