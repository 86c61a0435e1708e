| An application for examples/host.rs. Its document leaves no room for a picture, so its grow-zone
| function gives the document up while the host is loading one. It returns the picture's first byte.

	GetResource = 0xa9a0
	NewHandle = 0xa122
	EmptyHandle = 0xa02b
	SetGrowZone = 0xa04b
	document = -4

	lea	grow_zone(%pc),%a0
	.word	SetGrowZone
	move.l	#60000,%d0
	.word	NewHandle
	move.l	%a0,document(%a5)

	subq.l	#4,%sp
	move.l	#0x50494354,-(%sp)	| 'PICT'
	move.w	#2,-(%sp)
	.word	GetResource
	move.l	(%sp)+,%a0
	move.l	(%a0),%a0
	moveq	#0,%d0
	move.b	(%a0),%d0
	rts

grow_zone:
	move.l	document(%a5),%a0
	move.l	(%a0),8(%sp)		| nonzero while there is something to give up
	.word	EmptyHandle
	move.l	(%sp)+,%a0
	addq.l	#4,%sp
	jmp	(%a0)
