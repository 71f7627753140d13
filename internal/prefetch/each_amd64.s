#include "textflag.h"

// func each(items unsafe.Pointer, size uintptr, indices []int32, bytes uintptr)
TEXT ·each(SB), NOSPLIT, $0-48
	MOVQ items+0(FP), AX
	MOVQ size+8(FP), BX
	MOVQ indices_base+16(FP), SI
	MOVQ bytes+40(FP), DI
	ADDQ AX, DI

line:
	MOVQ indices_len+24(FP), CX

item:
	MOVLQSX    -4(SI)(CX*4), DX
	IMULQ      BX, DX
	PREFETCHT1 (AX)(DX*1)
	DECQ       CX
	JNE        item
	ADDQ       $64, AX
	CMPQ       AX, DI
	JCS        line
	RET
