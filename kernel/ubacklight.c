// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Backlight devices that a program in user space drives.
 *
 * No client ever waits for that program: the core calls us with its own locks
 * held, and the program may be frozen or dead. A request is left for it to
 * read, and stays there until it reports that it has acted.
 *
 * Locks nest in this order: ubl_mutex, the core's ops_lock and update_lock,
 * then a device's spinlock.
 */

#include <linux/backlight.h>
#include <linux/ctype.h>
#include <linux/fb.h>
#include <linux/fs.h>
#include <linux/list.h>
#include <linux/math64.h>
#include <linux/miscdevice.h>
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/platform_device.h>
#include <linux/poll.h>
#include <linux/property.h>
#include <linux/slab.h>
#include <linux/spinlock.h>
#include <linux/uaccess.h>

#include "ubacklight.h"

#define UBL_ASKED \
	(UBACKLIGHT_ASKED_BRIGHTNESS | UBACKLIGHT_NEW_BRIGHTNESS | \
	 UBACKLIGHT_ASKED_POWER)
#define UBL_REPORT_FLAGS \
	(UBACKLIGHT_FAILING | UBACKLIGHT_NOTIFY | UBACKLIGHT_UEVENT)

/* An open file. */
struct ubl_program {
	struct ubl_device *device;	/* under ubl_mutex */
	wait_queue_head_t wait;
	bool unread;
	bool gone;
};

struct ubl_device {
	struct list_head link;
	struct backlight_device *bd;
	bool from_firmware;		/* it exists without a program */
	struct notifier_block fb_watch;
	bool fb_counted;		/* under update_lock */

	spinlock_t lock;		/* for all below */
	struct ubl_program *program;	/* changes under ubl_mutex too */
	struct ubacklight_request request;
	u32 limit;
	bool failing;
	bool off_by_choice;		/* and certainly not by a panel */
	char chip_id[UBACKLIGHT_ID_SIZE];
	char faults[UBACKLIGHT_FAULTS_SIZE];
};

static DEFINE_MUTEX(ubl_mutex);
static LIST_HEAD(ubl_devices);
static unsigned int ubl_count;
static struct miscdevice ubl_misc;

static int ubl_take_power(struct ubl_device *ubl, u32 power, bool blanked)
{
	/* The core takes a new bl_power back after an error. */
	if (ubl->failing && power != ubl->request.power && !blanked)
		return -EIO;
	if (!ubl->request.power)
		ubl->off_by_choice = !blanked;
	ubl->request.power = power;
	ubl->request.flags |= UBACKLIGHT_ASKED_POWER;
	return 0;
}

/*
 * backlight_disable() and backlight_enable() overwrite bl_power as well. Keep
 * what the user chose, unless it may have come from a second disable.
 */
static void ubl_take_blank(struct ubl_device *ubl, struct backlight_device *bd,
			   bool blanked)
{
	ubl->request.flags ^= UBACKLIGHT_BLANKED;
	if (blanked || ubl->off_by_choice || bd->props.power == ubl->request.power)
		bd->props.power = ubl->request.power;
	else
		ubl_take_power(ubl, bd->props.power, true);
}

/*
 * The core does not say who calls. Clients hold ops_lock and panels do not. A
 * framebuffer holds it, but calls only as use_count leaves or reaches 0.
 *
 * A reader may hold the lock just as a panel calls, so "true" is not certain,
 * and no level is taken on its word alone.
 */
static bool ubl_may_be_client(struct ubl_device *ubl, struct backlight_device *bd)
{
	bool was_counted = ubl->fb_counted;

	ubl->fb_counted = bd->use_count;
	return mutex_is_locked(&bd->ops_lock) && ubl->fb_counted == was_counted;
}

static int ubl_update_status(struct backlight_device *bd)
{
	struct ubl_device *ubl = bl_get_data(bd);
	struct ubacklight_request *request = &ubl->request;
	bool blanked = bd->props.state & BL_CORE_FBBLANK;
	bool client = ubl_may_be_client(ubl, bd);
	int err = 0;

	spin_lock(&ubl->lock);
	if (blanked != !!(request->flags & UBACKLIGHT_BLANKED)) {
		ubl_take_blank(ubl, bd, blanked);
	} else if (!client && bd->props.brightness == request->brightness) {
		/* The display repeats itself, as a panel's first enable does. */
		bd->props.power = request->power;
		spin_unlock(&ubl->lock);
		return 0;
	} else if (bd->props.power != request->power) {
		err = ubl_take_power(ubl, bd->props.power, blanked);
	} else {
		if (request->brightness != bd->props.brightness)
			request->flags |= UBACKLIGHT_NEW_BRIGHTNESS;
		request->brightness = bd->props.brightness;
		request->flags |= UBACKLIGHT_ASKED_BRIGHTNESS;
		err = ubl->failing ? -EIO : 0;
	}
	request->sequence++;
	/* Presume success, since the core's uevent follows at once. */
	if (ubl->program && !ubl->failing)
		request->actual = blanked || request->power ?
				  0 : min(request->brightness, ubl->limit);
	if (ubl->program) {
		WRITE_ONCE(ubl->program->unread, true);
		wake_up_interruptible(&ubl->program->wait);
	}
	spin_unlock(&ubl->lock);
	return err;
}

static int ubl_get_brightness(struct backlight_device *bd)
{
	struct ubl_device *ubl = bl_get_data(bd);

	return READ_ONCE(ubl->request.actual);
}

static const struct backlight_ops ubl_ops = {
	.update_status = ubl_update_status,
	.get_brightness = ubl_get_brightness,
};

#ifdef FB_EVENT_BLANK
/*
 * The core ignores the blank of a framebuffer that it has not seen unblanked.
 * Count the first framebuffer just before the core looks. Any other is more
 * likely another display's, and must not darken this one.
 */
static int ubl_fb_event(struct notifier_block *watch, unsigned long event, void *data)
{
	struct backlight_device *bd = container_of(watch, struct ubl_device, fb_watch)->bd;
	struct fb_event *fb = data;

	if (event != FB_EVENT_BLANK || fb->info->node || *(int *)fb->data == FB_BLANK_UNBLANK)
		return NOTIFY_DONE;
	mutex_lock(&bd->ops_lock);
	if (!bd->use_count && !(bd->props.state & BL_CORE_FBBLANK)) {
		bd->fb_bl_on[0] = true;
		bd->use_count = 1;
	}
	mutex_unlock(&bd->ops_lock);
	return NOTIFY_DONE;
}

static void ubl_watch_fb(struct ubl_device *ubl)
{
	ubl->fb_watch.notifier_call = ubl_fb_event;
	ubl->fb_watch.priority = 1;
	fb_register_client(&ubl->fb_watch);
}

static void ubl_unwatch_fb(struct ubl_device *ubl)
{
	fb_unregister_client(&ubl->fb_watch);
}
#else
/* Later kernels tell only the core. */
static void ubl_watch_fb(struct ubl_device *ubl) { }
static void ubl_unwatch_fb(struct ubl_device *ubl) { }
#endif

static ssize_t ubl_show(struct ubl_device *ubl, const char *text, char *buf)
{
	ssize_t length;

	spin_lock(&ubl->lock);
	length = sysfs_emit(buf, "%s\n", text);
	spin_unlock(&ubl->lock);
	return length;
}

static ssize_t chip_id_show(struct device *dev, struct device_attribute *attr,
			    char *buf)
{
	struct ubl_device *ubl = dev_get_drvdata(dev);

	return ubl_show(ubl, ubl->chip_id, buf);
}
static DEVICE_ATTR_RO(chip_id);

static ssize_t faults_show(struct device *dev, struct device_attribute *attr,
			   char *buf)
{
	struct ubl_device *ubl = dev_get_drvdata(dev);

	return ubl_show(ubl, ubl->faults, buf);
}
static DEVICE_ATTR_RO(faults);

static struct attribute *ubl_attrs[] = {
	&dev_attr_chip_id.attr,
	&dev_attr_faults.attr,
	NULL
};

static const struct attribute_group ubl_group = { .attrs = ubl_attrs };

static bool ubl_text_valid(const char *text, size_t size)
{
	if (strnlen(text, size) == size)
		return false;
	for (; *text; text++)
		if (!isascii(*text) || !isprint(*text))
			return false;
	return true;
}

static bool ubl_setup_valid(const struct ubacklight_setup *setup)
{
	const char *c = setup->name;

	if (!ubl_text_valid(c, sizeof(setup->name)) || !(isalnum(*c) || *c == '_'))
		return false;
	for (; *c; c++)
		if (!isalnum(*c) && !strchr("_.:-", *c))
			return false;
	return setup->max_brightness &&
	       setup->max_brightness <= UBACKLIGHT_MAX_LEVEL &&
	       setup->brightness <= setup->max_brightness;
}

static struct ubl_device *ubl_find(const char *name)
{
	struct ubl_device *ubl;

	lockdep_assert_held(&ubl_mutex);
	list_for_each_entry(ubl, &ubl_devices, link)
		if (!strcmp(dev_name(&ubl->bd->dev), name))
			return ubl;
	return NULL;
}

static void ubl_set_program(struct ubl_device *ubl, struct ubl_program *program)
{
	lockdep_assert_held(&ubl_mutex);
	spin_lock(&ubl->lock);
	ubl->program = program;
	ubl->failing = false;
	spin_unlock(&ubl->lock);
}

static void ubl_destroy(struct ubl_device *ubl)
{
	struct ubl_program *program = ubl->program;
	struct backlight_device *bd = ubl->bd;

	ubl_set_program(ubl, NULL);
	if (program) {
		program->device = NULL;
		WRITE_ONCE(program->gone, true);
		wake_up_interruptible(&program->wait);
	}
	list_del(&ubl->link);
	ubl_count--;

	ubl_unwatch_fb(ubl);
	get_device(&bd->dev);
	backlight_device_unregister(bd);
	/* A panel calls us without ops_lock. Wait for one that is under way. */
	mutex_lock(&bd->update_lock);
	mutex_unlock(&bd->update_lock);
	put_device(&bd->dev);
	kfree(ubl);
}

static struct ubl_device *ubl_create(const struct ubacklight_setup *setup,
				     struct device *parent)
{
	struct backlight_properties props = {
		.type = BACKLIGHT_PLATFORM,
		.scale = BACKLIGHT_SCALE_LINEAR,
		.max_brightness = setup->max_brightness,
		.brightness = setup->brightness,
		.power = setup->power,
	};
	struct backlight_device *bd;
	struct ubl_device *ubl;
	int err;

	lockdep_assert_held(&ubl_mutex);
	if (ubl_count >= UBACKLIGHT_MAX_DEVICES)
		return ERR_PTR(-ENOSPC);
	/* The core would refuse this too, but with a stack trace. */
	bd = backlight_device_get_by_name(setup->name);
	if (bd) {
		put_device(&bd->dev);
		return ERR_PTR(-EEXIST);
	}

	ubl = kzalloc(sizeof(*ubl), GFP_KERNEL);
	if (!ubl)
		return ERR_PTR(-ENOMEM);
	spin_lock_init(&ubl->lock);
	ubl->request.brightness = setup->brightness;
	ubl->request.power = setup->power;
	ubl->request.actual = setup->power ? 0 : setup->brightness;
	ubl->limit = setup->max_brightness;
	ubl->off_by_choice = setup->power;

	bd = backlight_device_register(setup->name, parent, ubl, &ubl_ops, &props);
	if (IS_ERR(bd)) {
		kfree(ubl);
		return ERR_CAST(bd);
	}
	ubl->bd = bd;
	ubl_watch_fb(ubl);
	list_add(&ubl->link, &ubl_devices);
	ubl_count++;

	/* The core takes no groups. These files go with the device. */
	err = device_add_group(&bd->dev, &ubl_group);
	if (err) {
		ubl_destroy(ubl);
		return ERR_PTR(err);
	}
	return ubl;
}

static u32 ubl_scale(u32 level, u32 from, u32 to)
{
	return level ? max_t(u32, div_u64((u64)level * to, from), 1) : 0;
}

static void ubl_rescale(struct ubl_device *ubl, u32 to)
{
	struct backlight_device *bd = ubl->bd;
	u32 from = bd->props.max_brightness;

	mutex_lock(&bd->ops_lock);
	spin_lock(&ubl->lock);
	ubl->request.brightness = ubl_scale(ubl->request.brightness, from, to);
	ubl->request.actual = ubl_scale(ubl->request.actual, from, to);
	ubl->limit = ubl_scale(ubl->limit, from, to);
	bd->props.brightness = ubl->request.brightness;
	bd->props.max_brightness = to;
	spin_unlock(&ubl->lock);
	mutex_unlock(&bd->ops_lock);
}

static int ubl_setup(struct ubl_program *program,
		     const struct ubacklight_setup *setup)
{
	struct ubl_device *ubl;

	if (!ubl_setup_valid(setup))
		return -EINVAL;
	ubl = ubl_find(setup->name);
	if (program->device && program->device != ubl)
		return -EBUSY;
	if (ubl && ubl->program && ubl->program != program)
		return -EEXIST;
	if (!ubl)
		ubl = ubl_create(setup, ubl_misc.this_device);
	if (IS_ERR(ubl))
		return PTR_ERR(ubl);

	ubl_rescale(ubl, setup->max_brightness);
	ubl_set_program(ubl, program);
	program->device = ubl;
	WRITE_ONCE(program->gone, false);
	WRITE_ONCE(program->unread, true);
	return 0;
}

static int ubl_report(struct ubl_device *ubl,
		      const struct ubacklight_report *report)
{
	char *envp[2] = { "SOURCE=unknown", NULL };
	struct backlight_device *bd;
	bool current_report;

	if (!ubl)
		return -ENODEV;
	bd = ubl->bd;
	if (report->flags & ~UBL_REPORT_FLAGS ||
	    max3(report->brightness, report->actual, report->limit) >
	    (u32)bd->props.max_brightness ||
	    !ubl_text_valid(report->chip_id, sizeof(report->chip_id)) ||
	    !ubl_text_valid(report->faults, sizeof(report->faults)))
		return -EINVAL;

	/* backlight_force_update() would take the actual level for a request. */
	mutex_lock(&bd->ops_lock);
	spin_lock(&ubl->lock);
	ubl->failing = report->flags & UBACKLIGHT_FAILING;
	ubl->limit = report->limit;
	strscpy(ubl->chip_id, report->chip_id, sizeof(ubl->chip_id));
	strscpy(ubl->faults, report->faults, sizeof(ubl->faults));
	current_report = report->sequence == ubl->request.sequence;
	if (current_report) {
		ubl->request.flags &= ~UBL_ASKED;
		ubl->request.actual = report->actual;
		ubl->request.brightness = report->brightness;
		bd->props.brightness = report->brightness;
		if (report->power != ubl->request.power) {
			ubl->request.power = report->power;
			ubl->off_by_choice = report->power;
			bd->props.power = report->power;
		}
	}
	spin_unlock(&ubl->lock);
	mutex_unlock(&bd->ops_lock);

	if (current_report && report->flags & UBACKLIGHT_UEVENT)
		kobject_uevent_env(&bd->dev.kobj, KOBJ_CHANGE, envp);
	if (current_report && report->flags & UBACKLIGHT_NOTIFY)
		sysfs_notify(&bd->dev.kobj, NULL, "actual_brightness");
	return 0;
}

static ssize_t ubl_write(struct file *file, const char __user *buf,
			 size_t count, loff_t *ppos)
{
	struct ubl_program *program = file->private_data;
	union {
		struct ubacklight_header header;
		struct ubacklight_setup setup;
		struct ubacklight_report report;
	} message;
	int err = -EINVAL;

	if (count < sizeof(message.header))
		return -EINVAL;
	if (copy_from_user(&message, buf, min(count, sizeof(message))))
		return -EFAULT;
	if (message.header.version != UBACKLIGHT_VERSION)
		return -EPROTO;

	mutex_lock(&ubl_mutex);
	if (message.header.kind == UBACKLIGHT_SETUP && count == sizeof(message.setup))
		err = ubl_setup(program, &message.setup);
	if (message.header.kind == UBACKLIGHT_REPORT && count == sizeof(message.report))
		err = ubl_report(program->device, &message.report);
	mutex_unlock(&ubl_mutex);
	return err ? err : (ssize_t)count;
}

static ssize_t ubl_read(struct file *file, char __user *buf, size_t count,
			loff_t *ppos)
{
	struct ubl_program *program = file->private_data;
	struct ubacklight_request request;
	struct ubl_device *ubl;

	if (count < sizeof(request))
		return -EINVAL;

	mutex_lock(&ubl_mutex);
	ubl = program->device;
	if (ubl) {
		spin_lock(&ubl->lock);
		request = ubl->request;
		WRITE_ONCE(program->unread, false);
		spin_unlock(&ubl->lock);
	}
	mutex_unlock(&ubl_mutex);

	if (!ubl)
		return -ENODEV;
	if (copy_to_user(buf, &request, sizeof(request)))
		return -EFAULT;
	return sizeof(request);
}

static __poll_t ubl_poll(struct file *file, poll_table *wait)
{
	struct ubl_program *program = file->private_data;

	poll_wait(file, &program->wait, wait);
	if (READ_ONCE(program->gone))
		return EPOLLHUP;
	return READ_ONCE(program->unread) ? EPOLLIN | EPOLLRDNORM : 0;
}

static int ubl_open(struct inode *inode, struct file *file)
{
	struct ubl_program *program = kzalloc(sizeof(*program), GFP_KERNEL);

	if (!program)
		return -ENOMEM;
	init_waitqueue_head(&program->wait);
	file->private_data = program;
	return stream_open(inode, file);
}

static int ubl_release(struct inode *inode, struct file *file)
{
	struct ubl_program *program = file->private_data;

	mutex_lock(&ubl_mutex);
	if (program->device && program->device->from_firmware)
		ubl_set_program(program->device, NULL);
	else if (program->device)
		ubl_destroy(program->device);
	mutex_unlock(&ubl_mutex);
	kfree(program);
	return 0;
}

static const struct file_operations ubl_fops = {
	.owner = THIS_MODULE,
	.open = ubl_open,
	.release = ubl_release,
	.read = ubl_read,
	.write = ubl_write,
	.poll = ubl_poll,
};

static struct miscdevice ubl_misc = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "ubacklight",
	.fops = &ubl_fops,
};

static void ubl_unbind(void *ubl)
{
	mutex_lock(&ubl_mutex);
	ubl_destroy(ubl);
	mutex_unlock(&ubl_mutex);
}

/* A panel keeps a reference to its backlight, so this one outlasts programs. */
static int ubl_probe(struct platform_device *pdev)
{
	struct ubacklight_setup setup = { .max_brightness = 255 };
	struct device *dev = &pdev->dev;
	struct ubl_device *ubl;
	const char *label;

	device_property_read_u32(dev, "max-brightness", &setup.max_brightness);
	setup.brightness = setup.max_brightness;
	if (device_property_read_string(dev, "label", &label) ||
	    strscpy(setup.name, label, sizeof(setup.name)) < 0 ||
	    !ubl_setup_valid(&setup))
		return dev_err_probe(dev, -EINVAL, "bad label or max-brightness\n");

	mutex_lock(&ubl_mutex);
	/* A program that came first sees a hang-up, and attaches to this one. */
	ubl = ubl_find(setup.name);
	if (ubl && !ubl->from_firmware)
		ubl_destroy(ubl);
	ubl = ubl_create(&setup, dev);
	if (!IS_ERR(ubl))
		ubl->from_firmware = true;
	mutex_unlock(&ubl_mutex);

	if (IS_ERR(ubl))
		return dev_err_probe(dev, PTR_ERR(ubl), "cannot register %s\n", label);
	return devm_add_action_or_reset(dev, ubl_unbind, ubl);
}

static const struct of_device_id ubl_of_match[] = {
	{ .compatible = "backlightd,ubacklight" },
	{ }
};
MODULE_DEVICE_TABLE(of, ubl_of_match);

static struct platform_driver ubl_driver = {
	.probe = ubl_probe,
	.driver = {
		.name = "ubacklight",
		.of_match_table = ubl_of_match,
	},
};

static int __init ubl_init(void)
{
	int err = platform_driver_register(&ubl_driver);

	if (err)
		return err;
	err = misc_register(&ubl_misc);
	if (err)
		platform_driver_unregister(&ubl_driver);
	return err;
}
module_init(ubl_init);

static void __exit ubl_exit(void)
{
	misc_deregister(&ubl_misc);
	platform_driver_unregister(&ubl_driver);
}
module_exit(ubl_exit);

MODULE_DESCRIPTION("Backlight devices driven from user space");
MODULE_LICENSE("Dual MIT/GPL");
