/* SPDX-License-Identifier: ((GPL-2.0-only WITH Linux-syscall-note) OR MIT) */
/*
 * /dev/ubacklight: one backlight device for each open file.
 *
 *   write(struct ubacklight_setup)    registers the device, or attaches to the
 *                                     device-tree one of that name
 *   poll()                            EPOLLIN: there is a request that has not
 *                                     been read. EPOLLHUP: the device has gone
 *   read(struct ubacklight_request)   the latest request. It never blocks
 *   write(struct ubacklight_report)   the program's state
 *
 * Every field has a fixed width and natural alignment, so the layout is the
 * same for every ABI. Text ends with a NUL inside its field.
 */
#ifndef _UAPI_LINUX_UBACKLIGHT_H
#define _UAPI_LINUX_UBACKLIGHT_H

#include <linux/types.h>

#define UBACKLIGHT_VERSION		1

#define UBACKLIGHT_NAME_SIZE		64
#define UBACKLIGHT_ID_SIZE		64
#define UBACKLIGHT_FAULTS_SIZE		128
#define UBACKLIGHT_MAX_LEVEL		0xffffff
#define UBACKLIGHT_MAX_DEVICES		64

#define UBACKLIGHT_SETUP		1
#define UBACKLIGHT_REPORT		2

/**
 * struct ubacklight_header - the start of every write
 * @version: UBACKLIGHT_VERSION. Any other gives EPROTO
 * @kind: UBACKLIGHT_SETUP or UBACKLIGHT_REPORT
 */
struct ubacklight_header {
	__u32 version;
	__u32 kind;
};

/**
 * struct ubacklight_setup - names the file's device
 * @header: with UBACKLIGHT_SETUP
 * @name: letters, digits and "_.:-", but none of the last three first
 * @max_brightness: from 1 to UBACKLIGHT_MAX_LEVEL
 * @brightness: the level of a device that this creates
 * @power: its bl_power
 *
 * It may be repeated with the same name, to change @max_brightness.
 */
struct ubacklight_setup {
	struct ubacklight_header header;
	char name[UBACKLIGHT_NAME_SIZE];
	__u32 max_brightness;
	__u32 brightness;
	__u32 power;
};

#define UBACKLIGHT_ASKED_BRIGHTNESS	(1 << 0)
#define UBACKLIGHT_ASKED_POWER		(1 << 1)
#define UBACKLIGHT_BLANKED		(1 << 2)
#define UBACKLIGHT_NEW_BRIGHTNESS	(1 << 3)

/**
 * struct ubacklight_request - what clients and the display want
 * @sequence: changes with each request
 * @flags: which of the next two were written since the last report that was
 *         up to date, and whether the panel or framebuffer is blanked.
 *         NEW_BRIGHTNESS says that such a write changed the level. Early
 *         modules never set it, and take a panel's enable that changes nothing
 *         for a write. Ignore any flag that you do not know
 * @brightness: the requested level
 * @power: bl_power, where 0 is on
 * @actual: what actual_brightness reads
 */
struct ubacklight_request {
	__u32 sequence;
	__u32 flags;
	__u32 brightness;
	__u32 power;
	__u32 actual;
};

#define UBACKLIGHT_FAILING		(1 << 0)
#define UBACKLIGHT_NOTIFY		(1 << 1)
#define UBACKLIGHT_UEVENT		(1 << 2)

/**
 * struct ubacklight_report - the program's state
 * @header: with UBACKLIGHT_REPORT
 * @sequence: of the last request that the program has acted on. If there is a
 *            later one, @brightness, @power and @actual are ignored
 * @flags: FAILING makes clients' writes give EIO. NOTIFY wakes those who poll
 *         actual_brightness, and UEVENT sends a change event
 * @brightness: the requested level
 * @power: bl_power
 * @actual: what actual_brightness is to read
 * @limit: the most that it reads between a client's write and the next report
 * @chip_id: the text of the file of that name
 * @faults: likewise
 */
struct ubacklight_report {
	struct ubacklight_header header;
	__u32 sequence;
	__u32 flags;
	__u32 brightness;
	__u32 power;
	__u32 actual;
	__u32 limit;
	char chip_id[UBACKLIGHT_ID_SIZE];
	char faults[UBACKLIGHT_FAULTS_SIZE];
};

#endif /* _UAPI_LINUX_UBACKLIGHT_H */
